/*
 * What Debian 13's Mesa and LLVM call and Debian 12's C library lacks. ci/setup links them against
 * this, so that any program can load them as it is.
 *
 * The C23 forms differ from the old ones only in reading "0b1" as a number.
 */
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>

#define TO_NUMBER(result, name, letter) \
    result __isoc23_##name(const letter *text, letter **end, int base) { return name(text, end, base); }

TO_NUMBER(long, strtol, char)
TO_NUMBER(long long, strtoll, char)
TO_NUMBER(unsigned long, strtoul, char)
TO_NUMBER(unsigned long long, strtoull, char)
TO_NUMBER(intmax_t, strtoimax, char)
TO_NUMBER(uintmax_t, strtoumax, char)
TO_NUMBER(long, wcstol, wchar_t)

#define SCAN(scan, ...) \
    va_list rest; \
    va_start(rest, format); \
    int count = scan(__VA_ARGS__, rest); \
    va_end(rest); \
    return count;

int __isoc23_scanf(const char *format, ...) { SCAN(vscanf, format) }
int __isoc23_fscanf(FILE *file, const char *format, ...) { SCAN(vfscanf, file, format) }
int __isoc23_sscanf(const char *text, const char *format, ...) { SCAN(vsscanf, text, format) }

/* A remainder is exact, so the wider type gives the same one. */
double fmod(double x, double y) { return fmodl(x, y); }
float fmodf(float x, float y) { return fmodl(x, y); }

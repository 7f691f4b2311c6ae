//! Makes a worker print the top frames of its stack when it crashes, and keeps Windows from showing a dialog.
//!
//! The handlers print only modules and offsets, and allocate nothing. An exception goes by the name of the
//! signal that it would be elsewhere, so that a crash has one signature on every system.

use std::ffi::{CStr, c_int, c_uint};
use std::fmt::{self, Write};
use std::{mem, ptr};

use windows_sys::Win32::Foundation::{
    EXCEPTION_ACCESS_VIOLATION, EXCEPTION_BREAKPOINT, EXCEPTION_DATATYPE_MISALIGNMENT,
    EXCEPTION_FLT_DENORMAL_OPERAND, EXCEPTION_ILLEGAL_INSTRUCTION, EXCEPTION_IN_PAGE_ERROR,
    EXCEPTION_INT_OVERFLOW, EXCEPTION_PRIV_INSTRUCTION, EXCEPTION_STACK_OVERFLOW, HMODULE,
    NTSTATUS,
};
use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, EXCEPTION_POINTERS, RtlCaptureContext, SEM_FAILCRITICALERRORS, SEM_NOGPFAULTERRORBOX,
    SetErrorMode, SetUnhandledExceptionFilter,
};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT,
    GetModuleFileNameW, GetModuleHandleExW, GetProcAddress, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS,
    LoadLibraryExA,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};

use crate::workers::last_words::{MOST_FRAMES, print_frame, print_signal};

/// The C runtimes that a driver may share with other modules: Microsoft's, its debug build, and MinGW's.
const C_RUNTIMES: [&CStr; 3] = [c"ucrtbase.dll", c"ucrtbased.dll", c"msvcrt.dll"];

/// These three constants are from the C runtime's headers.
const SIGABRT: c_int = 22;
const OUT_TO_STDERR: c_int = 1;
const WRITE_ABORT_MSG_AND_CALL_REPORTFAULT: c_uint = 3;

/// Makes a crash end this process and its children at once. A dialog would hold it until it counted as a hang.
pub fn forbid_crash_reports() {
    // SAFETY: it takes no pointer.
    unsafe { SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX) };
    // SAFETY: each type is the function's prototype in the runtime's headers.
    unsafe {
        for set_error_mode in in_runtimes::<extern "C" fn(c_int) -> c_int>(c"_set_error_mode") {
            set_error_mode(OUT_TO_STDERR);
        }
        for set_behavior in
            in_runtimes::<extern "C" fn(c_uint, c_uint) -> c_uint>(c"_set_abort_behavior")
        {
            set_behavior(0, WRITE_ABORT_MSG_AND_CALL_REPORTFAULT);
        }
    }
}

pub fn install_crash_handler() {
    // SAFETY: the handlers last as long as the process, and the type is the prototype of `signal`.
    unsafe {
        SetUnhandledExceptionFilter(Some(on_exception));
        for signal in in_runtimes::<extern "C" fn(c_int, extern "C" fn(c_int)) -> usize>(c"signal")
        {
            signal(SIGABRT, on_abort);
        }
    }
}

/// The function of this name in each C runtime that the machine has. The runtimes stay loaded.
///
/// # Safety
/// `F` is the type of a pointer to that function.
unsafe fn in_runtimes<F>(name: &CStr) -> Vec<F> {
    let mut functions = Vec::new();
    for runtime in C_RUNTIMES {
        // SAFETY: both names are C strings, a C runtime is sound to load, and the caller knows the type.
        unsafe {
            let module = LoadLibraryExA(
                runtime.as_ptr().cast(),
                ptr::null_mut(),
                LOAD_LIBRARY_SEARCH_DEFAULT_DIRS,
            );
            if !module.is_null()
                && let Some(function) = GetProcAddress(module, name.as_ptr().cast())
            {
                functions.push(mem::transmute_copy(&function));
            }
        }
    }
    functions
}

/// Windows wants a context on a 16-byte boundary, which the binding does not say.
#[repr(align(16))]
struct Context(CONTEXT);

unsafe extern "system" fn on_exception(exception: *const EXCEPTION_POINTERS) -> i32 {
    // SAFETY: Windows has passed a valid record and context.
    let (record, context) =
        unsafe { (&*(*exception).ExceptionRecord, *(*exception).ContextRecord) };
    print_signal(signal_for(record.ExceptionCode));
    print_frames(record.ExceptionAddress.addr(), Context(context));
    // SAFETY: a process may always end itself.
    unsafe { TerminateProcess(GetCurrentProcess(), record.ExceptionCode as u32) }
}

/// When this returns, the C runtime ends the process.
extern "C" fn on_abort(_: c_int) {
    let mut context = Context(CONTEXT::default());
    // SAFETY: the pointer is to a live and aligned value.
    unsafe { RtlCaptureContext(&mut context.0) };
    print_signal("SIGABRT");
    if let Some(in_runtime) = unwind(&mut context) {
        print_frames(in_runtime, context);
    }
}

fn signal_for(code: NTSTATUS) -> &'static str {
    match code {
        EXCEPTION_ACCESS_VIOLATION | EXCEPTION_STACK_OVERFLOW => "SIGSEGV",
        EXCEPTION_IN_PAGE_ERROR | EXCEPTION_DATATYPE_MISALIGNMENT => "SIGBUS",
        EXCEPTION_FLT_DENORMAL_OPERAND..=EXCEPTION_INT_OVERFLOW => "SIGFPE",
        EXCEPTION_ILLEGAL_INSTRUCTION | EXCEPTION_PRIV_INSTRUCTION => "SIGILL",
        EXCEPTION_BREAKPOINT => "SIGTRAP",
        // Such as a C++ exception that nothing has caught, or a corrupt heap.
        _ => "SIGABRT",
    }
}

/// Prints the frames from the one at `address`, whose context this is, up to the first of this program's.
fn print_frames(mut address: usize, mut context: Context) {
    /// After a call through a null function pointer, the place is that of the call.
    const NULL_PAGE: usize = 4096;
    let own_module = module_of(print_frames as *const () as usize);
    for _ in 0..MOST_FRAMES {
        match module_of(address) {
            module if module == own_module => return,
            Some(module) => print_frame(address - module.addr(), ModulePath(module)),
            None if address < NULL_PAGE => {}
            None => print_frame(address, ""),
        }
        match unwind(&mut context) {
            // The return address may be on the next source line, so step back into the call.
            Some(caller) => address = caller - 1,
            None => return,
        }
    }
}

/// Makes the context that of the caller, and returns the address in it.
#[cfg(target_arch = "x86_64")]
fn unwind(Context(context): &mut Context) -> Option<usize> {
    use windows_sys::Win32::System::Diagnostics::Debug::{
        RtlLookupFunctionEntry, RtlVirtualUnwind, UNW_FLAG_NHANDLER,
    };
    let (mut base, mut handler_data, mut frame) = (0, ptr::null_mut(), 0);
    // SAFETY: each pointer is to a live value, and the context is of a frame that is still on a stack.
    unsafe {
        let function = RtlLookupFunctionEntry(context.Rip, &mut base, ptr::null_mut());
        if function.is_null() {
            // A leaf function has no entry, and its return address is on top of the stack.
            context.Rip = *(context.Rsp as *const u64);
            context.Rsp += size_of::<u64>() as u64;
        } else {
            let (data, none) = (&mut handler_data, ptr::null_mut());
            RtlVirtualUnwind(
                UNW_FLAG_NHANDLER,
                base,
                context.Rip,
                function,
                context,
                data,
                &mut frame,
                none,
            );
        }
    }
    if context.Rip == 0 { None } else { Some(context.Rip as usize) }
}

/// On other processors, only the frame that crashed is printed.
#[cfg(not(target_arch = "x86_64"))]
fn unwind(_: &mut Context) -> Option<usize> {
    None
}

/// A module's handle is its base address.
fn module_of(address: usize) -> Option<HMODULE> {
    let flags =
        GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    let mut module = ptr::null_mut();
    // SAFETY: with these flags the address is not followed, and the last pointer is to a live value.
    let is_found =
        address != 0 && unsafe { GetModuleHandleExW(flags, address as _, &mut module) } != 0;
    if is_found { Some(module) } else { None }
}

struct ModulePath(HMODULE);

impl fmt::Display for ModulePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Twice MAX_PATH. After a stack overflow there is little room for more.
        const UNITS: usize = 520;
        let mut path = [0; UNITS];
        // SAFETY: the buffer has that many units.
        let length = unsafe { GetModuleFileNameW(self.0, path.as_mut_ptr(), UNITS as u32) };
        for letter in char::decode_utf16(path.into_iter().take(length as usize)) {
            f.write_char(letter.unwrap_or(char::REPLACEMENT_CHARACTER))?;
        }
        Ok(())
    }
}

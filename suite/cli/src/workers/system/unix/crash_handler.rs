//! Makes a worker print the top frames of its stack when a signal kills it.
//!
//! The handler prints only modules and offsets, and allocates nothing. The parent
//! [names](crate::workers::symbols) them, which it need do only once for each library.

use std::ffi::{CStr, c_int, c_void};
use std::sync::OnceLock;
use std::{mem, ptr};

use crate::workers::last_words::{MOST_FRAMES, print_frame, print_signal};

const SIGNALS: [(c_int, &str); 6] = [
    (libc::SIGSEGV, "SIGSEGV"),
    (libc::SIGBUS, "SIGBUS"),
    (libc::SIGFPE, "SIGFPE"),
    (libc::SIGILL, "SIGILL"),
    (libc::SIGTRAP, "SIGTRAP"),
    (libc::SIGABRT, "SIGABRT"),
];

/// The handler has a stack of its own, since the normal one may have overflowed. A sanitizer's handler
/// writes its report on this stack too.
const STACK_BYTES: usize = 1 << 20;

/// The handler that each signal had before ours, which is a sanitizer's or the standard library's.
static EARLIER: OnceLock<[libc::sigaction; SIGNALS.len()]> = OnceLock::new();

pub fn install_crash_handler() {
    let stack = vec![0u8; STACK_BYTES].leak();
    // SAFETY: all zeroes are a valid `stack_t` and `sigaction`, each pointer is to a live value, and
    // the stack is never freed.
    unsafe {
        let mut alternate: libc::stack_t = mem::zeroed();
        alternate.ss_sp = stack.as_mut_ptr().cast();
        alternate.ss_size = stack.len();
        libc::sigaltstack(&alternate, ptr::null_mut());

        let mut own: libc::sigaction = mem::zeroed();
        own.sa_sigaction = on_signal as *const () as usize;
        own.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        EARLIER.get_or_init(|| {
            SIGNALS.map(|(signal, _)| {
                let mut earlier = mem::zeroed();
                libc::sigaction(signal, &own, &mut earlier);
                earlier
            })
        });
    }
}

type Handler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

unsafe extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let Some(index) = SIGNALS.iter().position(|(known, _)| *known == signal) else { return };
    print_signal(SIGNALS[index].1);
    // SAFETY: the kernel has passed `info` and `context`, and an earlier handler with SA_SIGINFO
    // takes the same three arguments.
    unsafe {
        with_caller_of_null(context, print_frames);
        if let Some(earlier) = EARLIER.get().map(|all| all[index])
            && earlier.sa_flags & libc::SA_SIGINFO != 0
            && ![libc::SIG_DFL, libc::SIG_IGN].contains(&earlier.sa_sigaction)
        {
            mem::transmute::<usize, Handler>(earlier.sa_sigaction)(signal, info, context);
        }
        // The signal is blocked until this handler returns, and then ends the process.
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// Prints the frames from the one that the signal came in, up to the first of this program's.
fn print_frames() {
    let own_base = module_of(print_frames as *const c_void).map(|module| module.dli_fbase);
    // The first frames are the handler's own, and after them comes the kernel's trampoline.
    let mut foreign_frames = 0;
    let visit = |frame: &backtrace::Frame| {
        let module = module_of(frame.ip());
        if module.map(|module| module.dli_fbase) == own_base {
            return foreign_frames == 0;
        }
        foreign_frames += 1;
        // After the trampoline and the crashing frame, each address is a return address. Step back into
        // the call, since the return address may be on the next source line.
        let address = frame.ip().addr().saturating_sub(usize::from(foreign_frames > 2));
        match module {
            _ if foreign_frames == 1 => {}
            Some(module) => {
                // SAFETY: `dladdr` has set it to a string of the dynamic linker's.
                let path = unsafe { CStr::from_ptr(module.dli_fname) }.to_str().unwrap_or_default();
                print_frame(address.wrapping_sub(module.dli_fbase.addr()), path);
            }
            None => print_frame(address, ""),
        }
        foreign_frames <= MOST_FRAMES
    };
    // SAFETY: the lock that this skips guards only the Windows unwinder and symbol lookup.
    unsafe { backtrace::trace_unsynchronized(visit) };
}

fn module_of(address: *const c_void) -> Option<libc::Dl_info> {
    // SAFETY: all zeroes are a valid `Dl_info`, and `dladdr` does not follow the address.
    let (found, module) = unsafe {
        let mut module: libc::Dl_info = mem::zeroed();
        (libc::dladdr(address, &mut module), module)
    };
    if found != 0 && !module.dli_fname.is_null() { Some(module) } else { None }
}

/// A call through a null function pointer leaves no frame to unwind from. So while `body` runs, the
/// context is that of the call itself.
///
/// # Safety
/// `context` is what the kernel has passed to a signal handler that is still running.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
unsafe fn with_caller_of_null(context: *mut c_void, body: fn()) {
    const PAGE_BYTES: i64 = 4096;
    let (ip, sp) = (libc::REG_RIP as usize, libc::REG_RSP as usize);
    // SAFETY: by the caller's promise. Just after a call, its return address is on top of the stack.
    unsafe {
        let registers = &raw mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs;
        let before = registers.read_volatile();
        if (0..PAGE_BYTES).contains(&before[ip]) {
            let mut of_call = before;
            // Undo the call: point into the call instruction, and pop its return address.
            of_call[ip] = *(before[sp] as *const i64) - 1;
            of_call[sp] = before[sp] + 8;
            registers.write_volatile(of_call);
        }
        body();
        registers.write_volatile(before);
    }
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
unsafe fn with_caller_of_null(_: *mut c_void, body: fn()) {
    body();
}

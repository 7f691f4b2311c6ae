//! Names an address from its module's PDB file, in which Microsoft's compiler keeps the symbols.

use std::sync::{Mutex, PoisonError};
use std::{ptr, slice};

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Diagnostics::Debug::{
    IMAGEHLP_LINEW64, SYMBOL_INFOW, SYMFLAG_EXPORT, SYMOPT_LOAD_LINES, SYMOPT_UNDNAME, SymCleanup,
    SymFromAddrW, SymGetLineFromAddrW64, SymInitializeW, SymLoadModuleExW, SymSetOptions,
};

use crate::workers::symbols::Named;

/// Only one thread may call DbgHelp at a time. The address of the lock also serves as the handle of a session.
static DBGHELP: Mutex<()> = Mutex::new(());

/// A longer name is cut off, and all that is kept of a name is at its start.
const NAME_UNITS: usize = 512;

/// DbgHelp writes the name past the end of its struct.
#[repr(C)]
struct Symbol {
    info: SYMBOL_INFOW,
    rest_of_name: [u16; NAME_UNITS],
}

/// DbgHelp looks for the file beside the module, where the linker has left it, and in `_NT_SYMBOL_PATH`.
pub fn function_in_pdb(module: &str, offset: u64) -> Option<Named> {
    let _lock = DBGHELP.lock().unwrap_or_else(PoisonError::into_inner);
    let session: HANDLE = ptr::from_ref(&DBGHELP).cast_mut().cast();
    let path: Vec<u16> = module.encode_utf16().chain([0]).collect();
    // SAFETY: the lock is held, the path ends in a zero, and the other pointers may be null.
    unsafe {
        SymSetOptions(SYMOPT_UNDNAME | SYMOPT_LOAD_LINES);
        if SymInitializeW(session, ptr::null(), 0) == 0 {
            return None;
        }
        let base = SymLoadModuleExW(
            session,
            ptr::null_mut(),
            path.as_ptr(),
            ptr::null(),
            0,
            0,
            ptr::null(),
            0,
        );
        let named = if base == 0 { None } else { function_at(session, base + offset) };
        SymCleanup(session);
        named
    }
}

/// # Safety
/// The session is open, and the lock is held.
unsafe fn function_at(session: HANDLE, address: u64) -> Option<Named> {
    let info = SYMBOL_INFOW {
        SizeOfStruct: size_of::<SYMBOL_INFOW>() as u32,
        MaxNameLen: NAME_UNITS as u32,
        ..Default::default()
    };
    let mut symbol = Symbol { info, rest_of_name: [0; NAME_UNITS] };
    let mut line = IMAGEHLP_LINEW64 {
        SizeOfStruct: size_of::<IMAGEHLP_LINEW64>() as u32,
        ..Default::default()
    };
    // SAFETY: each struct has the size that it states, and both names end in a zero.
    unsafe {
        let info = (&raw mut symbol).cast::<SYMBOL_INFOW>();
        // Without a PDB, DbgHelp gives the nearest export, which is some other function.
        if SymFromAddrW(session, address, ptr::null_mut(), info) == 0
            || (*info).Flags & SYMFLAG_EXPORT != 0
        {
            return None;
        }
        let function = text((&raw const (*info).Name).cast());
        if SymGetLineFromAddrW64(session, address, &mut 0, &mut line) == 0 {
            return Some(Named { function, file: String::new(), line: None });
        }
        Some(Named { function, file: text(line.FileName), line: Some(line.LineNumber) })
    }
}

/// # Safety
/// The units end in a zero.
unsafe fn text(units: *const u16) -> String {
    let mut length = 0;
    // SAFETY: by the caller's promise.
    unsafe {
        while *units.add(length) != 0 {
            length += 1;
        }
        String::from_utf16_lossy(slice::from_raw_parts(units, length))
    }
}

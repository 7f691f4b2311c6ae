//! Measures this process's memory, so that a worker is replaced before a driver's leak exhausts it.

/// A worker takes about 100 MB. Without a limit, a leak would take gigabytes in each worker
/// overnight.
const MAX_GROWTH: u64 = 256 << 20;

/// The memory of this process in bytes. All members are zero if the system does not report them.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    resident: u64,
    address_space: u64,
    /// What `ulimit -v` allows.
    address_space_limit: u64,
}

impl Footprint {
    /// Whether the process has grown by much since it had the earlier footprint, or has used up half
    /// of the address space that was left then. Beyond that, the driver's allocations may fail.
    pub fn has_outgrown(self, earlier: Self) -> bool {
        let room = earlier.address_space_limit.saturating_sub(earlier.address_space);
        let resident_growth = self.resident.saturating_sub(earlier.resident);
        let address_space_growth = self.address_space.saturating_sub(earlier.address_space);
        resident_growth > MAX_GROWTH || address_space_growth > room / 2
    }

    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub fn now() -> Self {
        let text = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the pointer is to a live value, and `sysconf` takes none.
        let page_bytes = unsafe {
            libc::getrlimit(libc::RLIMIT_AS, &mut limit);
            libc::sysconf(libc::_SC_PAGESIZE)
        };
        let mut fields =
            text.split(' ').map(|pages| pages.parse().unwrap_or(0) * page_bytes as u64);
        let address_space = fields.next().unwrap_or(0);
        let resident = fields.next().unwrap_or(0);
        #[allow(clippy::unnecessary_cast, reason = "it has 32 bits on some targets")]
        Self { resident, address_space, address_space_limit: limit.rlim_cur as u64 }
    }

    /// Windows has no limit on the address space.
    #[cfg(windows)]
    pub fn now() -> Self {
        use windows_sys::Win32::System::ProcessStatus::{
            K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS,
        };
        use windows_sys::Win32::System::Threading::GetCurrentProcess;
        let mut counters = PROCESS_MEMORY_COUNTERS::default();
        // SAFETY: the pointer is to a live value of that size.
        unsafe {
            K32GetProcessMemoryInfo(
                GetCurrentProcess(),
                &mut counters,
                size_of_val(&counters) as u32,
            )
        };
        Self { resident: counters.WorkingSetSize as u64, ..Self::default() }
    }

    #[cfg(not(any(target_os = "linux", target_os = "android", windows)))]
    pub fn now() -> Self {
        Self::default()
    }
}

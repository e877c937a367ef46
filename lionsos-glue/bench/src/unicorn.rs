//! An AArch64 core emulated by Unicorn 2, which is loaded at run time so that nothing builds it.

use crate::{Result, ensure};
use libloading::Library;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

const LIBRARY_VARIABLE: &str = "PANCAKE_UNICORN";
const ARCH_ARM64: c_int = 2;
const ALL_PERMISSIONS: u32 = 7;
const HOOK_CODE: c_int = 1 << 2;
const HOOK_READ_OR_WRITE: c_int = 3 << 10;

/// Unicorn's number for a register.
#[derive(Clone, Copy)]
pub struct Register(c_int);

impl Register {
    pub const SP: Self = Self(4);
    pub const PC: Self = Self(260);
    const CPACR: Self = Self(261);

    /// `x0` to `x28`.
    pub const fn x(number: u8) -> Self {
        Self(199 + number as c_int)
    }
}

/// What the core's surroundings see of it.
pub trait Bus {
    /// Called before each instruction. Returns whether to execute it, rather than stop.
    fn instruction(&mut self, pc: u64) -> bool;
    /// Called before each access to watched memory.
    fn watched_access(&mut self);
    fn read_register(&mut self, offset: u64) -> u32;
    fn write_register(&mut self, offset: u64, value: u32);
}

type Engine = *mut c_void;

struct Hooked<B> {
    bus: B,
    stop: unsafe extern "C" fn(Engine) -> c_int,
}

pub struct Core<B> {
    library: Library,
    engine: Engine,
    /// From a `Box`. Unicorn's callbacks hold it too, but use it only during `run`.
    hooked: *mut Hooked<B>,
}

/// Calls a function of `unicorn.h` that takes the engine first and returns an error code.
macro_rules! call {
    ($core:expr, $name:literal, ($($types:tt)*) $(, $argument:expr)*) => {{
        let function = $core.library.get::<unsafe extern "C" fn(Engine, $($types)*) -> c_int>($name)?;
        $core.check(function($core.engine $(, $argument)*))
    }};
}

impl<B: Bus> Core<B> {
    pub fn new(bus: B) -> Result<Self> {
        let name = std::env::var_os(LIBRARY_VARIABLE).unwrap_or("libunicorn.so.2".into());
        // SAFETY: the signatures are those of Unicorn 2, and the boxed bus outlives the engine.
        unsafe {
            let library = Library::new(name).map_err(|error| {
                format!("Unicorn 2 was not found: install libunicorn2, or set {LIBRARY_VARIABLE} ({error})")
            })?;
            let open = library
                .get::<unsafe extern "C" fn(c_int, c_int, *mut Engine) -> c_int>(b"uc_open")?;
            let stop = *library.get(b"uc_emu_stop")?;
            let mut engine = null_mut();
            ensure!(
                open(ARCH_ARM64, 0, &mut engine) == 0,
                "this Unicorn has no AArch64"
            );
            let hooked = Box::into_raw(Box::new(Hooked { bus, stop }));
            let mut core = Self {
                library,
                engine,
                hooked,
            };
            core.set(Register::CPACR, 3 << 20)?;
            core.hook(HOOK_CODE, on_instruction::<B> as *const c_void, 0, u64::MAX)?;
            Ok(core)
        }
    }

    fn check(&self, code: c_int) -> Result<()> {
        if code == 0 {
            return Ok(());
        }
        // SAFETY: the signature is Unicorn's, and it returns a static string.
        let text = unsafe {
            CStr::from_ptr(self
                .library
                .get::<unsafe extern "C" fn(c_int) -> *const c_char>(b"uc_strerror")?(
                code,
            ))
        };
        Err(text.to_string_lossy().into())
    }

    /// # Safety
    /// `callback` has the signature that `kind` calls for.
    unsafe fn hook(
        &mut self,
        kind: c_int,
        callback: *const c_void,
        first: u64,
        last: u64,
    ) -> Result<()> {
        let data = self.hooked.cast();
        // SAFETY: the signature is Unicorn's, and the caller promises the callback's.
        unsafe {
            call!(self, b"uc_hook_add", (*mut usize, c_int, *const c_void, *mut c_void, u64, u64, ...), &mut 0, kind, callback, data, first, last)
        }
    }

    pub fn bus(&mut self) -> &mut B {
        // SAFETY: `run` is not in progress, as that needs `self` too.
        unsafe { &mut (*self.hooked).bus }
    }

    /// # Safety
    /// `host` points at `size` bytes that outlive the core and hold no Rust object.
    pub unsafe fn map(&mut self, address: u64, size: u64, host: *mut u8) -> Result<()> {
        // SAFETY: the signature is Unicorn's, and the caller promises the memory.
        unsafe {
            call!(
                self,
                b"uc_mem_map_ptr",
                (u64, u64, u32, *mut u8),
                address,
                size,
                ALL_PERMISSIONS,
                host
            )
        }
    }

    pub fn map_registers(&mut self, address: u64, size: u64) -> Result<()> {
        let (read, write) = (
            on_read::<B> as *const c_void,
            on_write::<B> as *const c_void,
        );
        let data = self.hooked.cast();
        // SAFETY: the signatures are Unicorn's.
        unsafe {
            call!(
                self,
                b"uc_mmio_map",
                (
                    u64,
                    u64,
                    *const c_void,
                    *mut c_void,
                    *const c_void,
                    *mut c_void
                ),
                address,
                size,
                read,
                data,
                write,
                data
            )
        }
    }

    pub fn watch(&mut self, address: u64, size: u64) -> Result<()> {
        // SAFETY: it is a memory callback.
        unsafe {
            self.hook(
                HOOK_READ_OR_WRITE,
                on_access::<B> as *const c_void,
                address,
                address + size - 1,
            )
        }
    }

    pub fn read(&self, address: u64, bytes: &mut [u8]) -> Result<()> {
        // SAFETY: the signature is Unicorn's.
        unsafe {
            call!(
                self,
                b"uc_mem_read",
                (u64, *mut u8, usize),
                address,
                bytes.as_mut_ptr(),
                bytes.len()
            )
        }
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) -> Result<()> {
        // SAFETY: the signature is Unicorn's.
        unsafe {
            call!(
                self,
                b"uc_mem_write",
                (u64, *const u8, usize),
                address,
                bytes.as_ptr(),
                bytes.len()
            )
        }
    }

    pub fn get(&self, register: Register) -> Result<u64> {
        let mut value = 0;
        // SAFETY: the signature is Unicorn's, and no `Register` is wider than 64 bits.
        unsafe {
            call!(
                self,
                b"uc_reg_read",
                (c_int, *mut u64),
                register.0,
                &mut value
            )
        }?;
        Ok(value)
    }

    pub fn set(&mut self, register: Register, value: u64) -> Result<()> {
        // SAFETY: as for `get`.
        unsafe {
            call!(
                self,
                b"uc_reg_write",
                (c_int, *const u64),
                register.0,
                &value
            )
        }
    }

    /// Runs from `pc` until the bus stops it.
    pub fn run(&mut self, pc: u64) -> Result<()> {
        // SAFETY: the signature is Unicorn's.
        unsafe {
            call!(
                self,
                b"uc_emu_start",
                (u64, u64, u64, usize),
                pc,
                u64::MAX,
                0,
                0
            )
        }
    }
}

impl<B> Drop for Core<B> {
    fn drop(&mut self) {
        // SAFETY: the signature is Unicorn's, and nothing uses the engine or the bus after this.
        unsafe {
            if let Ok(close) = self
                .library
                .get::<unsafe extern "C" fn(Engine) -> c_int>(b"uc_close")
            {
                close(self.engine);
            }
            drop(Box::from_raw(self.hooked));
        }
    }
}

extern "C" fn on_instruction<B: Bus>(engine: Engine, pc: u64, _: u32, hooked: &mut Hooked<B>) {
    if !hooked.bus.instruction(pc) {
        // SAFETY: it is the engine that called us.
        unsafe { (hooked.stop)(engine) };
    }
}

extern "C" fn on_access<B: Bus>(
    _: Engine,
    _: c_int,
    _: u64,
    _: c_int,
    _: i64,
    hooked: &mut Hooked<B>,
) {
    hooked.bus.watched_access();
}

extern "C" fn on_read<B: Bus>(_: Engine, offset: u64, _: u32, hooked: &mut Hooked<B>) -> u64 {
    hooked.bus.read_register(offset).into()
}

extern "C" fn on_write<B: Bus>(_: Engine, offset: u64, _: u32, value: u64, hooked: &mut Hooked<B>) {
    hooked.bus.write_register(offset, value as u32);
}

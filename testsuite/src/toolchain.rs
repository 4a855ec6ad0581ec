//! gcnc as the emulator driver's compiler, with its panics turned into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

pub use gcnc::run::Toolchain;

thread_local! {
    /// Inside [`guarded`], what the last panic said.
    static PANIC: Cell<Option<String>> = const { Cell::new(None) };
}

/// Runs `work`, and gives a panic in it as an error that starts with `panicked`.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| match PANIC.take() {
            Some(_) => PANIC.set(Some(info.to_string().replace('\n', " "))),
            None => usual(info),
        }));
    });
    let outer = PANIC.replace(Some("panicked".into()));
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    let message = PANIC.replace(outer);
    result.unwrap_or_else(|_| Err(message.unwrap_or_default()))
}

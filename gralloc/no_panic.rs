//! Makes the linker prove that a library cannot panic.
//!
//! The panic handler calls a function that does not exist. If any path to a panic survives
//! optimisation, the handler is linked in, and the link fails on that function's name.

unsafe extern "C" {
    safe fn this_library_must_not_be_able_to_panic() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    this_library_must_not_be_able_to_panic()
}

//! A shadow of a mote's call stack. It goes by the stack pointer, so it survives `longjmp` and reset.

use bitmote_emulator::tooling::Flow;

/// Each frame's data, with the stack pointer just after its return address was pushed.
pub(super) struct CallStack<T>(Vec<(u16, T)>);

impl<T> Default for CallStack<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> CallStack<T> {
    /// Drops the frames that lie below `sp`.
    pub fn unwind(&mut self, sp: u16) {
        while self.0.pop_if(|(frame, _)| *frame < sp).is_some() {}
    }

    /// Drops the frames that a return address pushed down to `sp` has overwritten.
    pub fn make_room(&mut self, sp: u16) {
        self.unwind(sp.saturating_add(1));
    }

    pub fn push(&mut self, sp: u16, data: T) {
        self.0.push((sp, data));
    }

    pub fn top(&mut self) -> Option<&mut T> {
        self.0.last_mut().map(|(_, data)| data)
    }

    pub fn depth(&self) -> usize {
        self.0.len()
    }
}

/// Compilers call the very next instruction to make two bytes of room on the stack.
pub(super) fn is_real_call(flow: Flow, address: u32, next: u32) -> bool {
    flow == Flow::Call && next != address + 2
}

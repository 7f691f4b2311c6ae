//! The calls that shared one command buffer. Each is only recorded, and its reads are looked at later.

use super::body::{Body, put};

impl Body<'_> {
    pub fn begin_batch(&mut self, family: u32) {
        self.spell.families.insert(family);
        put!(self, "/* The next commands share one command buffer. */");
        put!(self, "begin_commands({family});");
        self.after_batch = Some(String::new());
    }

    /// The batch may be unknown, or may have been left open by a crash.
    pub fn submit_batch(&mut self, x: &str) {
        if let Some(statements) = self.after_batch.take() {
            self.checked(x, "submit_commands()");
            self.text += &statements;
        }
    }

    /// If a batch is open, the statements that `print` adds come only after its submission.
    pub fn after_submission(&mut self, print: impl FnOnce(&mut Self)) {
        let start = self.text.len();
        print(self);
        if let Some(later) = &mut self.after_batch {
            *later += &self.text.split_off(start);
        }
    }
}

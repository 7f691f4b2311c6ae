//! Makes a view of a bound image, and destroys it.

use super::execute::Operands;
use super::{BoundImage, Reply, Unavailable, status};
use crate::call::Call;
use crate::oracle::{ValidView, View};
use crate::registry::Status;

impl<'a> BoundImage<'a> {
    /// Gives the result of vkCreateImageView.
    pub fn view(&self, wanted: View) -> Reply<'a, Status> {
        let (image, case, device) = (&self.image, self.case(), self.image.device);
        let view = ValidView::new(wanted, case, image.modifier().map(|it| it.0), device);
        let view = view.filter(|_| self.status == Status::SUCCESS).ok_or(Unavailable)?;
        let call = Call::View { image: image.id, view };
        let invocations = call.lower(|_| case);
        if !device.can_execute(&invocations) {
            return Err(Unavailable);
        }
        let operands = Operands { images: &[(image.id, image.raw)], ..Operands::default() };
        let made = device.call(call, case, |arena| {
            // SAFETY: the oracle has found the view valid.
            match unsafe { device.execute(&invocations, operands, arena, || Ok(())) } {
                Ok(()) => Some(Status::SUCCESS),
                Err(refusal) if refusal.command == Some(call.command()) => {
                    Some(status(refusal.error))
                }
                Err(_) => None,
            }
        })?;
        made.transpose().ok_or(Unavailable)
    }
}

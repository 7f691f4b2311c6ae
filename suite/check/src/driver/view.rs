//! Creates a view of a bound image and destroys it again, if the oracle finds the view valid.

use super::execute::Operands;
use super::{BoundImage, Reply, Unavailable, status};
use crate::call::Call;
use crate::oracle::{ValidView, View};
use crate::registry::Status;

impl<'a> BoundImage<'a> {
    /// Returns the result of vkCreateImageView. If an earlier command fails, such as the creation
    /// of the view's Y'CbCr conversion, the result is unavailable.
    pub fn view(&self, wanted: View) -> Reply<'a, Status> {
        let image = &self.image;
        let case = self.case();
        let device = image.device;
        let modifier = image.modifier().map(|chosen| chosen.0);
        let view = ValidView::new(wanted, case, modifier, device).ok_or(Unavailable)?;
        if self.status != Status::SUCCESS {
            return Err(Unavailable);
        }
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

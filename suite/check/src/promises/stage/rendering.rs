//! Runs render passes and shaders on a bound image, and applies the same operations to its model.
//!
//! Such an image may have no usage for copies. So its model begins with no texel known, and learns
//! whatever can be written.

use super::bound::Compared;
use super::{BoundContext, ModelledImage};
use crate::call::{Role, Traced};
use crate::driver::Done;
use crate::generate::rendering::{Dimensions, empty_passes, whole_dispatch};
use crate::operation::{Dispatch, DrawMode, Pass, Rect, ShaderAccess, Work};
use crate::oracle::{Access, Valid, View};
use crate::promises::Symptom;
use crate::promises::mismatch::{Check, Stop, given, some, symptom_named};
use crate::registry::{Aspects, Command, Layout, Usage};
use crate::texels::palette::{Palette, Values};
use crate::texels::{Path, Reading, Region, SubresourceRange};

/// The values that an image is filled with differ from those of every operation under test.
const FILLING: Values = Values { seed: 9, are_exact: false };

/// The components that are not zero when a clear has to fill an image, as a mask.
const FILLING_ONES: u8 = 0b0110;

/// The paths by which a copy writes or reads an image here, the preferred one first.
const PREFERRED_PATHS: [Path; 3] = [Path::Transfer, Path::Host, Path::Mapping];

/// The part of a view that is a rectangle in some of its layers.
fn part_of(whole: Region, aspect: Aspects, rect: Rect, [first, count]: [u32; 2]) -> Region {
    let Rect { offset: [x, y], extent: [width, height] } = rect;
    Region { aspect, first: [x, y, whole.first[2] + first], count: [width, height, count], ..whole }
}

/// The bits of a depth or stencil value, as an integer. Floats from 0 to 1 have the same order as
/// their bits, so a depth test can compare these.
fn code_of(texel: &[u8]) -> u32 {
    let mut code = 0;
    for byte in texel.iter().rev() {
        code = (code << 8) | u32::from(*byte);
    }
    code
}

impl<'a> BoundContext<'a> {
    /// An image in its initial layout, of which no texel is known. `number` is as for [`ModelledImage::new`].
    pub fn blank<'t>(&self, case: &'t Valid, number: u32) -> Result<ModelledImage<'t>, Stop>
    where
        'a: 't,
    {
        given(self.device.has_command(Command::vkCmdDraw))?;
        Ok(self.guarded(case)?.forgotten(number))
    }

    /// The premise of a step whose failure has this symptom. A trial that looks for another symptom
    /// skips the step.
    pub fn looks_for(&self, symptom: Symptom) -> Check {
        /// Any step can fail with one of these symptoms, in place of its own.
        const OF_ANY_STEP: [&str; 3] = ["fetched", "rounding", "compressed"];
        match self.known.only_symptom() {
            Some(wanted) => given(wanted == symptom.name || OF_ANY_STEP.contains(&wanted)),
            None => Ok(()),
        }
    }

    /// Whether a pass may write to this view of the case.
    pub fn may_render(&self, view: View, pass: Pass) -> bool {
        self.usable.attachment(view, self.usable.attachment_usage(), pass).is_some()
    }

    /// Finds a view and a dispatch with which a shader can read the level that was `written`. It
    /// prefers the image's own format, and a view of all layers.
    fn reader(used: &ModelledImage, written: View, aspect: Aspects) -> Option<(View, Dispatch)> {
        let case = used.image.case();
        let [_, view_type] = Dimensions::Own.view_types(case);
        let (aspect_info, _) = case.aspect_format(aspect);
        let own_format =
            if case.format.info().is_multi_planar() { aspect_info.format } else { case.format };
        for format in [own_format, written.format] {
            if format.info().is_compressed() {
                continue;
            }
            for layers in [[0, case.array_layers], written.range.layers] {
                let range = SubresourceRange {
                    aspects: aspect,
                    levels: [written.range.levels[0], 1],
                    layers,
                };
                let view = View { view_type, format, range, is_swizzled: false, restriction: None };
                for access in [ShaderAccess::Fetch, ShaderAccess::Load] {
                    let dispatch = whole_dispatch(case, view, access, 0);
                    if used.image.usable.descriptor(view, dispatch).is_some() {
                        return Some((view, dispatch));
                    }
                }
            }
        }
        None
    }

    /// Whether a copy or a shader can tell what a view of the case has written.
    pub fn can_inspect(&self) -> bool {
        let has_copy = Path::ALL
            .iter()
            .any(|path| self.usable.moves_texels(Access::Read, *path, Layout::GENERAL));
        has_copy || self.usage.any(Usage::SAMPLED | Usage::STORAGE)
    }

    /// Compares an image with its model after a write through a view. A shader reads first, since a
    /// copy may undo the compression that the shader gets wrong.
    pub fn inspect(&self, used: &mut ModelledImage, written: View, symptom: Symptom) -> Check {
        let info = used.image.case().format.info();
        let aspects = if info.is_depth_stencil() { info.aspects() } else { written.range.aspects };
        let mut fetches = Vec::new();
        for aspect in aspects.bits() {
            if let Some((view, dispatch)) = Self::reader(used, written, aspect) {
                fetches.extend(used.read_in_shader(view, dispatch).ok());
            }
        }
        let copy = used.read_by_a_copy();
        let last = some(used.last_change)?;
        match (&copy, fetches.iter().find(|fetch| !fetch.is_equal())) {
            (Some(copy), _) if !copy.is_equal() => {
                self.report_wrong_texels(&last, copy, None, symptom)
            }
            (Some(copy), Some(fetch)) => {
                self.report_wrong_texels(&last, fetch, Some(copy), symptom_named("fetched"))
            }
            (None, Some(fetch)) => self.report_wrong_texels(&last, fetch, None, symptom),
            (_, None) => given(copy.is_some() || !fetches.is_empty()),
        }
    }
}

impl<'a> ModelledImage<'a> {
    /// Discards the image's contents, so that the model knows no texel. `number` is added to the seed.
    pub fn forgotten(mut self, number: u32) -> Self {
        self.image.discard();
        self.model.forget();
        self.seed += number;
        self
    }

    /// Changes to the layout that is meant for a use, or to GENERAL if the image cannot have that.
    /// The operation before it stays the one that wrong texels are charged to.
    pub fn enter(&mut self, wanted: Layout) -> Check {
        let from = self.image.layout();
        let last = self.last_change;
        let to = if self.image.usable.layouts().any(|layout| layout == wanted) {
            wanted
        } else {
            Layout::GENERAL
        };
        if from != to {
            let done = self.image.transition(Path::Transfer, to);
            self.note(done, from == Layout::UNDEFINED || last.is_some())?;
            if self.last_change.is_some() && last.is_some() {
                self.last_change = last;
            }
        }
        Ok(())
    }

    /// Writes the whole image by a copy, or else by vkCmdClearColorImage or vkCmdClearDepthStencilImage.
    pub fn fill_without_a_view(&mut self) -> Check {
        let usable = self.image.usable;
        let can_write = |path: &Path| usable.moves_texels(Access::Write, *path, Layout::GENERAL);
        let path = PREFERRED_PATHS.into_iter().find(can_write);
        given(path.is_some() || usable.may_clear())?;
        let layout = match path {
            None | Some(Path::Transfer) => Layout::TRANSFER_DST_OPTIMAL,
            Some(_) => Layout::GENERAL,
        };
        self.enter(layout)?;
        match path {
            Some(path) if self.image.has_path(Access::Write, path) => {
                self.write(path, self.whole()).map(drop)
            }
            // The host cannot reach an image whose transition the queue did not execute. The check
            // goes on all the same, so that its commands are still recorded.
            Some(_) => Ok(()),
            None => self.clear(SubresourceRange::all(usable.aspects), FILLING_ONES).map(drop),
        }
    }

    /// Writes the whole image if a copy or a clear can. Otherwise it writes the part that the view
    /// covers, by a render pass or a store.
    pub fn fill_for(&mut self, view: View) -> Check {
        if self.fill_without_a_view().is_ok() {
            return Ok(());
        }
        let case = self.image.case();
        let usable = self.image.usable;
        let pass = Pass {
            clear: Some(Palette::FIRST_RANDOM),
            values: FILLING,
            ..empty_passes(case, view)[0]
        };
        if usable.attachment(view, usable.attachment_usage(), pass).is_some() {
            return self.render(view, pass).map(drop);
        }
        self.fill_by_a_store(view)
    }

    pub fn fill_by_a_store(&mut self, view: View) -> Check {
        let case = self.image.case();
        let store =
            Dispatch { values: FILLING, ..whole_dispatch(case, view, ShaderAccess::Store, 0) };
        self.store(view, store).map(drop)
    }

    /// Applies the clears and the draw of a render pass to the model.
    fn model_pass(&mut self, view: View, pass: Pass) {
        let case = self.image.case();
        let whole = view.region(case, 0);
        self.model.note_view_format(view.format);
        for aspect in pass.aspects.bits() {
            let palette = Palette::new(view.aspect_format(case, aspect), pass.values);
            let mut clear = |rect, layers, entry: u8| {
                let texel = palette.texel(entry.into());
                self.model.overwrite(part_of(whole, aspect, rect, layers), |_, _, own| {
                    own.copy_from_slice(texel)
                });
            };
            if let Some(entry) = pass.clear {
                for layers in pass.layers.runs() {
                    clear(pass.area, layers, entry);
                }
            }
            // With a view mask, the commands of a pass reach each of its layers.
            let reached = |layers| {
                if pass.layers.view_mask() == 0 { vec![layers] } else { pass.layers.runs() }
            };
            match pass.work {
                Work::Nothing => {}
                Work::Clear { rect, layers, entry } => {
                    for run in reached(layers) {
                        clear(rect, run, entry);
                    }
                }
                Work::Draw { scissor, mode } => {
                    for layers in reached([0, 1]) {
                        let region = part_of(whole, aspect, scissor, layers);
                        self.model_draw(region, &palette, pass.values, mode);
                    }
                }
            }
        }
    }

    fn model_draw(&mut self, region: Region, palette: &Palette, values: Values, mode: DrawMode) {
        let is_stencil = region.aspect == Aspects::STENCIL;
        let output = |[x, y, _]: [u32; 3], sample: u32| {
            let draw = if mode == DrawMode::EachSample { sample } else { 0 };
            let entry = if is_stencil {
                values.stencil_entry(draw)
            } else {
                values.entry_at([x, y, 0], draw)
            };
            palette.texel(entry)
        };
        if mode != DrawMode::Tested {
            self.model.overwrite(region, |position, sample, texel| {
                texel.copy_from_slice(output(position, sample))
            });
            return;
        }
        // The test is LESS. Where it passes, a stencil value is inverted and a depth is replaced.
        self.model.update(region, |position, sample, texel| {
            let output = output(position, sample);
            let passes = code_of(output) < code_of(texel);
            if passes && is_stencil {
                texel[0] = !texel[0];
            } else if passes {
                texel.copy_from_slice(output);
            }
        });
    }

    pub fn render(&mut self, view: View, pass: Pass) -> Result<Traced<'a, Done>, Stop> {
        self.enter(self.image.usable.attachment_layout())?;
        let done = self.image.render(view, pass)?;
        self.model_pass(view, pass);
        self.note(Ok(done), self.last_change.is_some())
    }

    /// Runs a pass on this image whose result goes to the target. Only a resolve updates the target's
    /// model. With an input attachment, the caller compares the target's texels itself.
    pub fn render_to(
        &mut self,
        view: View,
        pass: Pass,
        role: Role,
        (target, target_view): (&mut ModelledImage<'a>, View),
    ) -> Check {
        let is_only_read = role == Role::Input && !pass.writes();
        let layout = if is_only_read {
            Layout::SHADER_READ_ONLY_OPTIMAL
        } else {
            self.image.usable.attachment_layout()
        };
        self.enter(layout)?;
        target.enter(target.image.usable.attachment_layout())?;
        let done = self.image.render_to(view, pass, role, (&target.image, target_view))?;
        if !is_only_read {
            self.model_pass(view, pass);
        }
        if role == Role::Resolve {
            let whole_source = view.region(self.image.case(), 0);
            let whole_target = target_view.region(target.image.case(), 0);
            for layers in pass.layers.runs() {
                let from = part_of(whole_source, pass.aspects, pass.area, layers);
                let to = part_of(whole_target, pass.aspects, pass.area, layers);
                target.model.resolve(to, &self.model, from);
            }
        }
        target.note(Ok(done), self.last_change.is_some() && target.last_change.is_some()).map(drop)
    }

    pub fn store(&mut self, view: View, dispatch: Dispatch) -> Result<Traced<'a, Done>, Stop> {
        self.enter(Layout::GENERAL)?;
        let done = self.image.dispatch(view, dispatch)?.map(|output| output.done);
        let case = self.image.case();
        let whole = view.region(case, 0);
        let palette = Palette::new(view.aspect_format(case, view.range.aspects), dispatch.values);
        let [x, y, z] = dispatch.first;
        let region = Region { first: [x, y, whole.first[2] + z], count: dispatch.count, ..whole };
        self.model.note_view_format(view.format);
        self.model.overwrite(region, |[x, y, z], sample, texel| {
            let entry = dispatch.values.entry_at([x, y, z - whole.first[2]], sample);
            texel.copy_from_slice(palette.texel(entry));
        });
        self.note(Ok(done), self.last_change.is_some())
    }

    /// Reads all of one level of a view. The words are in the order of [`View::region`].
    pub fn words_in_shader(
        &mut self,
        view: View,
        dispatch: Dispatch,
    ) -> Result<Traced<'a, Vec<u8>>, Stop> {
        let is_sampled = dispatch.access.usage() == Usage::SAMPLED;
        self.enter(if is_sampled { Layout::SHADER_READ_ONLY_OPTIMAL } else { Layout::GENERAL })?;
        let output = self.image.dispatch(view, dispatch)?;
        given(output.done == Done::Executed && self.last_change.is_some())?;
        Ok(output.map(|output| output.words))
    }

    pub fn read_in_shader(&mut self, view: View, dispatch: Dispatch) -> Result<Compared<'a>, Stop> {
        let region = view.region(self.image.case(), dispatch.level);
        let words = self.words_in_shader(view, dispatch)?;
        Ok(words.map(|words| {
            self.model.compare_reading(Reading {
                format: view.format,
                is_swizzled: view.is_swizzled,
                region,
                first_sample: 0,
                words: &words,
            })
        }))
    }

    /// Reads the whole image by the first path that it has.
    pub fn read_by_a_copy(&mut self) -> Option<Compared<'a>> {
        let can_read =
            |path: &Path| self.image.usable.moves_texels(Access::Read, *path, Layout::GENERAL);
        let path = PREFERRED_PATHS.into_iter().find(can_read)?;
        let layout =
            if path == Path::Transfer { Layout::TRANSFER_SRC_OPTIMAL } else { Layout::GENERAL };
        self.enter(layout).ok()?;
        self.read(path, self.whole())
    }
}

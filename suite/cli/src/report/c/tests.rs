//! Checks that the C for every call and every name compiles, including those that no planted fault leads to.

use rstest::rstest;

use super::*;
use crate::call::{
    ArrayLength, Call, CallForm, ModifierList, OutputChain, Query, Serial, Setup, TracedCall,
};
use crate::case::{Case, Struct, Subresource, Value};
use crate::promises::Stage;
use crate::registry::{
    Aspects, Codec, Command, Extension, Feature, Field, Flags, Format, HandleTypes, Level, Schema,
    Type, Usage, structs,
};
use crate::report::finding::Trigger;

/// A value in which every pointer is followed and every mask is full.
fn full(kind: Type) -> Value {
    match kind {
        Type::Pointer { to, .. } => Value::List(vec![full(*to)]),
        Type::Struct(schema) => full_struct(schema).into(),
        Type::Mask(names) => names.all_bits().into(),
        Type::Enum(names) => names.values.last().map_or(0, |it| it.value).into(),
        // No valid case names an object.
        Type::Handle => Value::Int(0),
        _ => Value::Int(1),
    }
}

fn full_struct(schema: &Schema) -> Struct {
    let members = schema.members.iter().map(|member| full(member.kind)).collect();
    Struct { members, ..Struct::zeroed(schema) }
}

/// A case that is far from valid, but that has every struct and every bit.
fn everything() -> Case {
    let mut case = Case {
        plain_flags: Flags(Flags::NAMES.all_bits()),
        plain_usage: Usage(Usage::NAMES.all_bits()),
        chain: structs::LINKS.iter().map(|it| full_struct(it)).collect(),
        ..Case::default()
    };
    let profiles = Codec(Codec::NAMES.all_bits()).bits().map(|codec| {
        let mut profile = full_struct(&structs::VIDEO_PROFILE);
        profile.set(Field::VIDEO_PROFILE_VIDEO_CODEC_OPERATION, codec);
        profile.chain.extend(codec.profile_struct().and_then(|it| it.schema()).map(full_struct));
        profile
    });
    case.set(Field::VIDEO_PROFILE_LIST, Value::list(profiles));
    case.set_modifiers([1]);
    case.set_concurrent([0, 1]);
    case
}

fn device(has: impl Fn(Extension) -> bool) -> Identity {
    let mut device = Identity::default();
    device.extensions = Extension::all().filter(|it| has(*it)).map(|it| it.name().into()).collect();
    device.features = Feature::all().map(|it| it.name().into()).collect();
    device
}

fn finding_with(signature: &str) -> Finding {
    let finding = serde_json::json!({
        "promise": signature.split(':').next(), "severity": "violation", "harm": "crash", "known": false,
        "signature": signature, "flaky": false, "count": 1, "avoided": 0,
        "case": Case::default(), "expected": "", "observed": "", "reproducer": "", "case_file": "",
    });
    serde_json::from_value(finding).unwrap()
}

/// The reproducer of a finding whose evidence is these calls.
fn program_for(
    finding: &Finding,
    calls: impl IntoIterator<Item = TracedCall>,
    device: &Identity,
) -> String {
    let evidence = |(at, traced)| Evidence {
        name: format!("call{at}"),
        serial: Serial(at as u64 + 2),
        traced,
        reply: String::new(),
    };
    let evidence = calls.into_iter().enumerate().map(evidence).collect();
    let mismatch = Mismatch { evidence, holds: "1".to_owned(), ..Mismatch::default() };
    reproducer(finding, &mismatch, device)
}

#[track_caller]
fn compiles(calls: impl IntoIterator<Item = TracedCall>, device: &Identity) {
    let file = tempfile::NamedTempFile::with_suffix(".c").unwrap();
    std::fs::write(
        &file,
        program_for(&finding_with("no-hang: call=vkBindImageMemory"), calls, device),
    )
    .unwrap();
    let mut cc = std::process::Command::new("cc");
    let output = cc
        .args(["-std=c11", "-pedantic", "-Wall", "-Werror", "-fsyntax-only"])
        .arg(file.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn every_call_compiles_with_every_struct() {
    let image = Serial(0);
    let form = CallForm::V2;
    let length = ArrayLength::Short;
    let extras = true;
    let junk = true;
    let at = Subresource { aspect: Aspects::PLANE_0, level: 1, layer: 2 };
    let rich = [
        Call::Modifiers { list: ModifierList::Wide, length },
        Call::Query(Query {
            form,
            handle_type: HandleTypes::DMA_BUF,
            modifier: 1,
            outputs: OutputChain::All,
            junk,
        }),
        Call::CreateOn { setup: Setup::Vulkan10 },
        Call::Memory { image, form, plane: at.aspect, junk },
        Call::SparseMemory { image, form, length, junk },
        Call::Layout { image, form, at, extras, junk },
        Call::Create { image, refuse: Some(1) },
        Call::MemcpySize { image, at },
    ];
    let is_of_use = |call: &Call| Stage::of(call.command()) == Stage::Bound;
    let ordinary = Command::all().filter_map(Call::of).filter(|it| !is_of_use(it));
    let calls = ordinary
        .chain(rich)
        .flat_map(|call| [everything(), Case::default()].map(|case| TracedCall { call, case }));
    let calls: Vec<_> = calls.collect();
    compiles(calls.clone(), &device(|_| true));
    compiles(calls, &device(|it| it.level() != Level::Version));
}

#[test]
fn every_command_has_a_call_but_those_that_another_includes() {
    use Command::*;
    let included = [vkGetPhysicalDeviceFeatures2, vkGetPhysicalDeviceProperties2, vkGetMemoryFdKHR];
    // A command with a prototype is made as data, as a call's main command or along with that.
    let lacking = Command::all().filter(|it| Call::of(*it).is_none() && it.prototype().is_none());
    assert_eq!(lacking.collect::<Vec<_>>(), included);
}

#[test]
fn every_call_on_a_bound_image_compiles() {
    let bind = Call::of(Command::vkBindImageMemory).unwrap();
    let others = Call::of_use().filter(|it| !matches!(it, Call::Bind { .. }));
    let calls =
        [bind].into_iter().chain(others).map(|call| TracedCall { call, case: Case::default() });
    compiles(calls, &device(|it| it.level() != Level::Version));
}

#[test]
fn a_copy_without_its_past_compiles() {
    let Some(Call::Copy { image, how, from, to, layouts, .. }) = Call::of(Command::vkCmdCopyImage)
    else {
        panic!()
    };
    let call =
        Call::Copy { image, source: Serial(1), how, from, to, layouts, is_about_source: false };
    compiles([TracedCall { call, case: Case::default() }], &device(|_| true));
}

/// lavapipe resolves a sparse image from memory outside it, which gives wrong texels in one process
/// and a crash in the next. Another of its bugs in resolves keeps the flag out of the signature.
#[rstest]
#[case("resolve-equal-samples: kind=command", Flags::SPARSE_BINDING, true)]
#[case("resolve-equal-samples: kind=command flags=SPARSE_BINDING", Flags::SPARSE_BINDING, true)]
#[case("resolve-equal-samples: kind=command", Flags::EMPTY, false)]
#[case("no-crash: at=image.c:lay_out:3fa1", Flags::SPARSE_BINDING, false)]
fn a_program_that_may_overrun_a_sparse_image_warns_of_that(
    #[case] signature: &str,
    #[case] flags: Flags,
    #[case] warns: bool,
) {
    let call = Call::of(Command::vkBindImageMemory).unwrap();
    let case = Case::default().with(|case| case.add_flags(flags));
    let program =
        program_for(&finding_with(signature), [TracedCall { call, case }], &device(|_| true));
    assert_eq!(program.contains(" * Caution "), warns, "{program}");
}

#[rstest]
#[case("no-crash: call=vkCmdDraw format=compressed sporadic", true)]
#[case("no-crash: call=vkCmdDraw format=compressed", false)]
#[case("no-crash: call=vkCreateImage format=compressed sporadic", false)]
fn a_program_warns_if_its_use_of_an_image_crashes_only_at_times(
    #[case] trigger: &str,
    #[case] warns: bool,
) {
    let mut finding = finding_with(trigger.trim_end_matches(" sporadic"));
    finding.triggers.push(Trigger { signature: trigger.parse().unwrap(), avoided: 0 });
    let call = Call::of(Command::vkBindImageMemory).unwrap();
    let program =
        program_for(&finding, [TracedCall { call, case: Case::default() }], &device(|_| true));
    assert_eq!(program.contains(" * Caution "), warns, "{program}");
}

#[test]
fn every_format_compiles() {
    let call = Call::Format { form: CallForm::V1, junk: false };
    let cases = Format::all().map(|format| Case { format, ..Case::default() });
    compiles(cases.map(|case| TracedCall { call, case }), &device(|_| true));
}

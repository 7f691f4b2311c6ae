//! Valid cases as programs, from which nothing wrong may be read.

use fastrand::Rng;
use rstest::rstest;

use super::printer::{Language, Printer, is_printable};
use crate::case::scan::{assert_reads_back, scan};
use crate::case::{Case, Partial, Struct, Unknown};
use crate::generate::{Generator, Recipe, completions};
use crate::oracle::described::Described;
use crate::oracle::{Platform, Valid, Validity, judge_partial};
use crate::registry::{Field, Type};

/// How many programs are printed in each language.
const PROGRAMS: u64 = 400;

/// The members that were read, and are not those of the case.
fn misread(read: &Partial, case: &Case) -> Vec<Unknown> {
    let mut wrong = Vec::new();
    for axis in 0..3 {
        if !read.lacks(Unknown::Extent(axis)) && read.case.extent[axis] != case.extent[axis] {
            wrong.push(Unknown::Extent(axis));
        }
    }
    let types = |it: &Case| it.chain.iter().map(|link| link.s_type).collect::<Vec<_>>();
    let is_part = types(&read.case).iter().all(|it| case.has(*it));
    if !is_part || !read.lacks(Unknown::Chain) && types(&read.case) != types(case) {
        return vec![Unknown::Chain];
    }
    let mut pairs: Vec<(Struct, Struct)> = vec![(read.case.to_struct(), case.to_struct())];
    pairs.extend(
        read.case.chain.iter().map(|it| (it.clone(), case.link(it.s_type).unwrap().clone())),
    );
    for (found, meant) in pairs {
        for (index, member) in found.s_type.schema().unwrap().members.iter().enumerate() {
            let field = Field::new(found.s_type, index);
            let (value, truth) = (&found.members[index], &meant.members[index]);
            let is_right = match member.kind {
                Type::Struct(_) => true,
                // If the sharing mode is unknown, the scanner does not list the families as unknown
                // too.
                _ if member.name.contains("ueueFamily")
                    && !read.to_string().contains("ueueFamily")
                    && read.lacks(Field::IMAGE_CREATE_INFO_SHARING_MODE) =>
                {
                    true
                }
                Type::Mask(_) if read.lacks(field) => value.int() & !truth.int() == 0,
                _ => read.lacks(field) || value == truth,
            };
            if !is_right {
                wrong.push(field.into());
            }
        }
    }
    wrong
}

#[rstest]
fn a_program_of_a_valid_case_is_never_misread(
    #[values(Language::C, Language::Cpp, Language::Rust)] language: Language,
) {
    let device = Described::full();
    let mut random = Rng::with_seed(1);
    let generator = Generator::new(&device);
    let draw = |seed, index| {
        let mut case = generator.draw(&Recipe::seeded(seed, index), &device).unwrap().into_case();
        case.use_plain_masks();
        case.chain.retain(is_printable);
        case
    };
    let (mut printed, mut with_chain) = (0, 0);
    for index in 0..PROGRAMS {
        let Some(case) = Valid::new(draw(1, index), &device) else { continue };
        let mut printer = Printer::new(language, &mut random);
        let text = printer.print(&case, &draw(2, index));
        let found = scan(&text).unwrap_or_else(|mistake| panic!("{mistake:?}\n{text}"));
        let [read] = &found[..] else { panic!("{} cases in\n{text}", found.len()) };
        let context = format!("{text}\n\nmeant {}\nread {read}", *case);
        assert_eq!(misread(read, &case), [], "{context}");
        // A scanner that knows nothing would pass the rest of this test.
        let missed: Vec<_> =
            printer.plain.iter().filter(|it| read.lacks(**it)).map(ToString::to_string).collect();
        assert!(missed.is_empty(), "{missed:?} unknown in\n{context}");
        let verdict = judge_partial(read, completions(read, &device), &device, Platform::UNKNOWN);
        assert_ne!(verdict.validity(), Validity::Invalid, "{context}\n{verdict}");
        printed += 1;
        with_chain += usize::from(!read.case.chain.is_empty());
    }
    assert!(printed > 300 && with_chain > 50, "{printed} programs, {with_chain} with a chain");
}

#[test]
fn no_jumble_of_programs_panics() {
    const JUMBLES: usize = 2000;
    let mut random = Rng::with_seed(1);
    let case = Case::default().with(|it| it.set_modifiers([0, 1]));
    let languages = [Language::C, Language::Cpp, Language::Rust].repeat(10);
    let print = |language| Printer::new(language, &mut random).print(&case, &Case::default());
    let mut texts: Vec<String> = languages.into_iter().map(print).collect();
    texts.extend(
        [seed!("message"), seed!("dump"), seed!("program"), seed!("builder"), seed!("line")]
            .map(String::from),
    );
    let mut with_cases = 0;
    for _ in 0..JUMBLES {
        let mut jumble = String::new();
        for _ in 0..random.usize(1..8) {
            let text = random.choice(&texts).unwrap();
            let start = random.usize(..text.len());
            jumble += &text[start..text.len().min(start + random.usize(..120))];
        }
        assert_reads_back(&jumble);
        with_cases += usize::from(scan(&jumble).is_ok_and(|found| !found.is_empty()));
    }
    assert!(with_cases > JUMBLES / 4, "only {with_cases} had a case");
}

//! Mutates the test programs. Nothing may panic, and what is accepted must expand faithfully.

use crate::expand::assert_expands_faithfully;
use crate::{TOUR, rounds, ui};
use fastrand::Rng;
use pancake_lang::{Options, load_text, text, with_large_stack};

const PIECES: &str = "( ) { } < > , ; . = ! - + * # ## \\ \" ' /* */ // /@ @/ @ @f @top 0 1 2 64 -1 \
    0x 0b 99999999999999999999 x main var fun if else while return break try catch throw struct \
    exception export inline lds ld8 ld32 st st32 !ldw !st8 >> >>> #>> <+ && => é 🥞 \u{feff} ... \
    __VA_ARGS__ __VA_OPT__( __LINE__ __add_with_carry__( defined \n \n#define \n#if \n#else \
    \n#endif \n#undef \n#line \n#pragma \\\n \r \t";

/// Whole words where there are any, so that many mutants still parse.
fn random_range(rng: &mut Rng, bytes: &[u8], longest: usize) -> std::ops::Range<usize> {
    let in_word = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_alphanumeric);
    let mut start = rng.usize(..=bytes.len());
    let mut end = (start + rng.usize(..=longest)).min(bytes.len());
    if rng.u8(..4) > 0 {
        while start > 0 && in_word(start - 1) {
            start -= 1;
        }
        while in_word(end) {
            end += 1;
        }
    }
    start..end
}

fn mutant(rng: &mut Rng, seeds: &[String]) -> Vec<u8> {
    let pieces: Vec<&str> = PIECES.split(' ').collect();
    let seed = |rng: &mut Rng| match rng.u8(..4) {
        0 => TOUR.as_bytes(),
        _ => seeds[rng.usize(..seeds.len())].as_bytes(),
    };
    let mut bytes = seed(rng).to_vec();
    for _ in 0..[1, 1, 2, 3, 10][rng.usize(..5)] {
        let longest = [0, 1, 4, 60][rng.usize(..4)];
        let place = random_range(rng, &bytes, longest);
        let replacement = match rng.u8(..8) {
            0 => Vec::new(),
            1 => vec![rng.u8(..)],
            2 => bytes[place.clone()].repeat(rng.usize(2..6)),
            3 => bytes[random_range(rng, &bytes, longest)].to_vec(),
            4 => {
                let other = seed(rng);
                other[random_range(rng, other, 80)].to_vec()
            }
            _ => pieces[rng.usize(..pieces.len())].into(),
        };
        bytes.splice(place, replacement);
    }
    bytes
}

/// Gives whether the text is accepted.
fn exercise(source: &str, strict: bool) -> bool {
    let options = Options {
        strict,
        ..Options::default()
    };
    let loaded = load_text("fuzz.pnk", source, &options);
    for diagnostic in loaded.diagnostics.iter().take(4) {
        for label in &diagnostic.labels {
            let (text, span) = (&loaded.sources.file(label.span.file).text, label.span);
            assert!(text.get(span.start as usize..span.end as usize).is_some());
        }
        serde_json::from_str::<serde_json::Value>(&diagnostic.to_json(&loaded.sources)).unwrap();
    }
    let has_error = loaded.diagnostics.iter().any(|found| found.is_error());
    assert_eq!(loaded.program.is_none(), has_error);
    if !has_error {
        assert_expands_faithfully(&loaded);
    }
    !has_error
}

#[test]
fn mutated_programs_never_panic() {
    let seeds: Vec<String> = ui::cases().into_iter().map(|case| case.source).collect();
    let (first, rounds) = (
        rounds("PANCAKE_TEST_SEED", 0),
        rounds("PANCAKE_TEST_MUTANTS", 2000),
    );
    let accepted = with_large_stack(|| {
        let is_accepted = |&seed: &u64| {
            let Ok(source) = text::decode(&mutant(&mut Rng::with_seed(seed), &seeds)) else {
                return false;
            };
            let outcome = std::panic::catch_unwind(|| exercise(&source, seed % 8 == 0));
            outcome.unwrap_or_else(|_| panic!("seed {seed} fails on:\n{source}"))
        };
        (first..first + rounds).filter(is_accepted).count()
    });
    println!("{accepted} of {rounds} mutants were accepted");
    assert!(
        accepted as u64 > rounds / 50,
        "too few mutants reach the later stages"
    );
}

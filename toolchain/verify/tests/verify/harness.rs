//! Verifies programs that are given as text.

use pancake_lang::abi::Module;
use pancake_lang::source::SourceMap;
use pancake_verify::{Options, Report, Session, Verdict, verify};
use std::sync::LazyLock;

/// What follows this line is a model.
const MODEL: &str = "--- model";

static SESSION: LazyLock<Session> = LazyLock::new(Session::default);

pub struct Outcome {
    pub report: Report,
    pub sources: SourceMap,
}

pub fn options() -> Options {
    Options {
        session: Some(SESSION.clone()),
        jobs: 1,
        counterexamples: false,
        ..Options::default()
    }
}

pub fn run(text: &str) -> Outcome {
    run_with(text, &Module::new("test"), options())
}

pub fn run_with(text: &str, module: &Module, mut options: Options) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let (code, model) = text
        .split_once(MODEL)
        .map_or((text, None), |(code, model)| (code, Some(model)));
    if let Some(model) = model {
        let path = folder.path().join("model.vpr");
        std::fs::write(&path, model).unwrap();
        options.models.push(path);
    }
    let mut loaded = pancake_lang::load_text("test.pnk", code, &Default::default());
    let Some(program) = &loaded.program else {
        panic!("{}", loaded.render(false))
    };
    let report = verify(program, &mut loaded.sources, module, &options);
    Outcome {
        report,
        sources: loaded.sources,
    }
}

impl Outcome {
    pub fn rendered(&self) -> String {
        let diagnostics = self.report.diagnostics.iter();
        diagnostics
            .map(|diagnostic| diagnostic.render(&self.sources, false) + "\n")
            .collect()
    }

    #[track_caller]
    pub fn assert_proved(&self) {
        assert_eq!(self.report.verdict, Verdict::Proved, "{}", self.rendered());
        assert!(
            self.report
                .diagnostics
                .iter()
                .all(|diagnostic| !diagnostic.is_error())
        );
    }

    /// The first error has this code, and its place, message or notes hold `text`.
    #[track_caller]
    pub fn assert_fails(&self, verdict: Verdict, code: &str, text: &str) {
        assert_eq!(
            self.report.verdict,
            verdict,
            "expected [{code}] {text}:\n{}",
            self.rendered()
        );
        let error = self
            .report
            .diagnostics
            .iter()
            .find(|diagnostic| diagnostic.is_error())
            .unwrap();
        let said = format!(
            "{} {}",
            error.one_line(&self.sources),
            error.notes.join(" ")
        );
        assert!(
            error.code == code && said.contains(text),
            "expected [{code}] {text}:\n{}",
            self.rendered()
        );
    }

    #[track_caller]
    pub fn assert_rejected(&self, code: &str, text: &str) {
        self.assert_fails(Verdict::Rejected, code, text);
    }
}

/// Reads each `[[right ~ wrong]]` both ways.
pub fn variants(text: &str) -> [String; 2] {
    let mut pieces = text.split("[[");
    let first = pieces.next().unwrap();
    let mut both = [first.to_owned(), first.to_owned()];
    for piece in pieces {
        let (right, rest) = piece.split_once('~').unwrap();
        let (wrong, common) = rest.split_once(" ]]").or(rest.split_once("]]")).unwrap();
        both[0].extend([right.trim_end(), common]);
        both[1].extend([wrong.trim_start(), common]);
    }
    assert_ne!(both[0], both[1]);
    both
}

/// For each name, a test that the right variant is proved and the wrong one rejected as stated.
macro_rules! twins {
    ($($name:ident: $text:expr => $code:literal, $reason:literal;)*) => {$(
        #[test]
        fn $name() {
            let [right, wrong] = crate::harness::variants($text);
            crate::harness::run(&right).assert_proved();
            crate::harness::run(&wrong).assert_rejected($code, $reason);
        }
    )*};
}

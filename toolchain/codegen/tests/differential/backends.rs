//! The ways to compile a batch of programs, and the check that each must pass.

use pancake_codegen::{native, portable};
use pancake_testgen::harness::{self, Machine, Observation, Runner, Subject};
use pancake_testgen::{Case, EntryCall, shrink};
use std::io;
use std::panic::UnwindSafe;
use std::process::Command;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Native,
    Gcc(Machine, &'static str),
    Clang(Machine, &'static str),
}

pub fn runner(machine: Machine) -> &'static Runner {
    static HOST: LazyLock<Runner> = LazyLock::new(|| Runner::new(Machine::Host).unwrap());
    static AARCH64: LazyLock<Runner> = LazyLock::new(|| Runner::new(Machine::Aarch64).unwrap());
    match machine {
        Machine::Host => &HOST,
        Machine::Aarch64 => &AARCH64,
    }
}

/// A program with the default local memory, and calls of its entry points.
pub fn subject(name: &str, source: &str, calls: &[(&str, &[u64])]) -> Subject {
    let calls = calls
        .iter()
        .map(|(function, arguments)| EntryCall::new(function, arguments));
    let case = Case {
        source: source.into(),
        heap_bytes: 8192,
        calls: calls.collect(),
    };
    Subject::load(name, case).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn emit(subject: &Subject) -> String {
    portable::emit(&subject.program, &subject.sources, &subject.module)
}

/// Any warning is an error.
pub fn compile_c(mut compiler: Command, flags: &[&str], text: &str) -> io::Result<Vec<u8>> {
    compiler
        .args(portable::C_FLAGS)
        .args(["-Wall", "-Wextra", "-Werror"])
        .args(flags);
    harness::compile(&mut compiler, "c", text)
}

/// A panic is a failure like any other, so that it can be shrunk.
fn catching<T>(step: impl FnOnce() -> Result<T, String> + UnwindSafe) -> Result<T, String> {
    std::panic::catch_unwind(step).unwrap_or_else(|_| Err("panicked".into()))
}

fn compile_native(subject: &Subject) -> io::Result<Vec<u8>> {
    let Subject {
        program,
        sources,
        module,
        ..
    } = subject;
    let compile =
        || native::compile(program, sources, module).map_err(|error| error.one_line(sources));
    Ok(catching(compile).map_err(io::Error::other)?.bytes)
}

/// The validator must accept an object exactly when it is right.
fn with_validation(subject: &Subject, object: &[u8], difference: Option<String>) -> Option<String> {
    let validated = catching(|| {
        let validated = pancake_validate::validate(&subject.program, object);
        let validated =
            validated.map_err(|rejection| rejection.diagnostic().one_line(&subject.sources))?;
        assert_eq!(validated.module, subject.module);
        Ok(())
    });
    match (difference, validated) {
        (None, Ok(())) => None,
        (None, Err(cause)) => Some(format!(
            "it runs correctly, but the validator says: {cause}"
        )),
        (Some(difference), Ok(())) => {
            Some(format!("THE VALIDATOR ACCEPTS WRONG CODE: {difference}"))
        }
        (Some(difference), Err(_)) => {
            Some(format!("the validator rightly rejects it: {difference}"))
        }
    }
}

impl Backend {
    pub fn machine(self) -> Machine {
        match self {
            Backend::Native => Machine::Aarch64,
            Backend::Gcc(machine, _) | Backend::Clang(machine, _) => machine,
        }
    }

    fn objects(self, subjects: &[&Subject]) -> io::Result<Vec<Vec<u8>>> {
        let (mut compiler, flags) = match self {
            Backend::Native => {
                return subjects
                    .iter()
                    .map(|subject| compile_native(subject))
                    .collect();
            }
            Backend::Gcc(machine, flags) => (machine.gcc()?, flags),
            Backend::Clang(machine, flags) => (machine.clang()?, flags),
        };
        if self.machine() == Machine::Host {
            compiler.arg(format!("-D{}", portable::HOOKS_MACRO));
        }
        let text: String = subjects.iter().map(|subject| emit(subject)).collect();
        Ok(vec![compile_c(
            compiler,
            &Vec::from_iter(flags.split(' ')),
            &text,
        )?])
    }

    pub fn run(self, subjects: &[&Subject]) -> io::Result<Vec<Observation>> {
        runner(self.machine()).run(subjects, &self.objects(subjects)?)
    }

    fn check(self, subjects: &[&Subject]) -> io::Result<Vec<Option<String>>> {
        let objects = self.objects(subjects)?;
        let mut failures = runner(self.machine()).differences(subjects, &objects)?;
        if self == Backend::Native {
            for ((subject, object), failure) in subjects.iter().zip(&objects).zip(&mut failures) {
                *failure = with_validation(subject, object, failure.take());
            }
        }
        Ok(failures)
    }

    /// What is wrong with each subject, if anything is.
    pub fn failures(self, subjects: &[&Subject]) -> Vec<Option<String>> {
        match self.check(subjects) {
            Ok(differences) => differences,
            Err(error) if subjects.len() == 1 => vec![Some(error.to_string())],
            Err(error) => {
                let (first, second) = subjects.split_at(subjects.len() / 2);
                let halves = [self.failures(first), self.failures(second)].concat();
                assert!(
                    halves.iter().any(Option::is_some),
                    "only the whole batch fails: {error}"
                );
                halves
            }
        }
    }

    pub fn assert_agrees(self, subjects: &[Subject]) {
        let subjects = Vec::from_iter(subjects);
        for (subject, failure) in subjects.iter().zip(self.failures(&subjects)) {
            if let Some(failure) = failure {
                panic!("{}, {self:?}: {failure}", subject.module.name);
            }
        }
    }

    /// A small program that also fails, and how it does.
    pub fn reproducer(self, subject: &Subject) -> String {
        let failure = |subject: &Subject| self.failures(&[subject]).remove(0);
        let fails_to_build = |subject: &Subject| {
            compile_native(subject).map_or(true, |object| {
                with_validation(subject, &object, None).is_some()
            })
        };
        // Linking and running take most of the time, so they are left out where they can be.
        let small = match self == Backend::Native && fails_to_build(subject) {
            true => shrink(&subject.case, fails_to_build),
            false => shrink(&subject.case, |subject| failure(subject).is_some()),
        };
        let small = Subject::load("shrunk", small).unwrap();
        format!("{}\n{}", small.case, failure(&small).unwrap_or_default())
    }
}

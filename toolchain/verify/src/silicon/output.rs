//! Reads Silicon's report.

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;

pub const FILE_NAME: &str = "module.vpr";
pub const SUCCESS: &str = "Silicon finished verification successfully";
/// How much of what is not understood is kept for the message.
const STRAY_LINES: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Failure {
    /// Such as `assert.failed:assertion.false`. Errors in the program's text have none.
    pub id: String,
    pub text: String,
    /// From 1.
    pub line: Option<usize>,
    /// The solver ran out of resources.
    pub gave_up: bool,
    /// It could not decide some arithmetic, so its values may be no counterexample.
    pub is_unsure: bool,
    pub values: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// Silicon has checked a member. With no failures it is proved.
    Member {
        name: String,
        failures: Vec<Failure>,
    },
    /// Silicon has finished, with these failures in all.
    End(Vec<Failure>),
}

#[derive(Default)]
pub struct Reader {
    /// The report that is being read, and how many failures it announced.
    open: Option<(Event, usize)>,
    stray: VecDeque<String>,
}

fn member_name(message: &str) -> Option<String> {
    let declaration = message.split_once("concerning=")?.1.split_once(' ')?.1;
    Some(declaration.split(['(', ' ']).next()?.to_owned())
}

fn number_after(text: &str, prefix: &str) -> Option<usize> {
    text.rsplit_once(prefix)?
        .1
        .split(|c: char| !c.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

fn add_detail(failures: &mut Vec<Failure>, line: &str) {
    if let Some((id, text)) = line
        .strip_prefix("  [")
        .and_then(|rest| rest.split_once("] "))
    {
        let place = format!("({FILE_NAME}@");
        let id = if id.contains('.') {
            id.into()
        } else {
            String::new()
        };
        let (line, text) = (
            number_after(text, &place),
            text.rsplit_once(&place).map_or(text, |parts| parts.0),
        );
        return failures.push(Failure {
            id,
            line,
            text: text.trim().into(),
            ..Failure::default()
        });
    }
    let Some(failure) = failures.last_mut() else {
        return;
    };
    if let Some((_, reason)) = line.split_once("Potential prover incompleteness: ") {
        failure.is_unsure = reason.contains("arithmetic");
        failure.gave_up = ["canceled", "resource", "timeout", "memory"]
            .iter()
            .any(|word| reason.contains(word));
    } else if let Some((name, value)) = line.split_once(" -> ") {
        failure.values.insert(name.into(), value.into());
    } else if failure.line.is_none() {
        failure.line = number_after(line, &format!("({FILE_NAME}@"));
    }
}

impl Reader {
    pub fn line(
        &mut self,
        line: &str,
        observe: &mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let member = |failures| {
            Some(Event::Member {
                name: member_name(line)?,
                failures,
            })
        };
        if line.starts_with("entity_success_message(verifier=silicon, ")
            && line.ends_with("cached=false)")
        {
            return member(Vec::new()).map_or(ControlFlow::Continue(()), observe);
        }
        if line.starts_with("entity_failure_message(") {
            self.open = member(Vec::new()).zip(number_after(line, "failed with "));
        } else if line.starts_with(SUCCESS) {
            self.open = Some((Event::End(Vec::new()), 0));
        } else if line.starts_with("Silicon found ") && line.contains(" error") {
            self.open = number_after(line, "found ").map(|count| (Event::End(Vec::new()), count));
        } else if let Some((Event::Member { failures, .. } | Event::End(failures), _)) =
            &mut self.open
        {
            let last = line.strip_suffix(", cached=false)");
            add_detail(failures, last.unwrap_or(line));
            // A report with a failure missing is no report.
            if last.is_some()
                && let Some((Event::Member { name, failures }, announced)) = self.open.take()
                && failures.len() == announced
                && announced > 0
            {
                return observe(Event::Member { name, failures });
            }
        } else if !line.is_empty()
            && !line.starts_with("Silicon 1.")
            && self.stray.len() < STRAY_LINES
        {
            self.stray.push_back(line.chars().take(300).collect());
        }
        ControlFlow::Continue(())
    }

    pub fn finish(self, observe: &mut dyn FnMut(Event) -> ControlFlow<()>) -> Result<(), String> {
        match self.open {
            Some((Event::End(failures), announced)) if failures.len() == announced => {
                let _ = observe(Event::End(failures));
                Ok(())
            }
            _ => Err(std::iter::once("Silicon ended without a result".into())
                .chain(self.stray)
                .collect::<Vec<_>>()
                .join("\n")),
        }
    }
}

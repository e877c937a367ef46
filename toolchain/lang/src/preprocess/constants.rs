//! The values of macros without parameters, for models and editors.

use super::define::Meaning;
use super::token::{Gap, Token};
use super::{Output, Preprocessor};
use crate::program::{Annotation, Constant};

/// Tokens to spend on all constants. A macro that no code uses must not stall the build.
const BUDGET: usize = 2_000_000;

impl Preprocessor<'_> {
    /// Each macro without parameters that is defined now and expands to something.
    pub(super) fn constants(&mut self) -> Vec<Constant> {
        let report = std::mem::take(self.report);
        let mut constants = Vec::new();
        let mut spent = 0;
        for meaning in self.macros.meanings() {
            let Meaning::Macro(defined) = meaning else {
                continue;
            };
            if defined.parameters.is_some() || spent > BUDGET {
                continue;
            }
            let name = Token {
                gap: Gap::None,
                ..defined.name
            };
            self.reset_expander();
            let tokens = self.expand_alone(vec![name]).unwrap_or_default();
            spent += self.expander.tokens_in_all;
            let (mut output, mut previous) = (Output::default(), None);
            for token in tokens {
                self.write(previous.replace(token), token, &mut output);
            }
            if previous.is_some() {
                constants.push(Constant {
                    name: self.text(&name).to_owned(),
                    body: Annotation {
                        text: output.text,
                        origins: output.origins,
                        span: defined.definition,
                    },
                });
            }
        }
        *self.report = report;
        constants
    }
}

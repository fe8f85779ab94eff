//! Structured proofs.

use crate::ast::{Arm, Expr, Step, StepKind};
use crate::{Parser, Result, Span};

const STEP_WORDS: &[&str] = &[
    "have",
    "obtain",
    "use",
    "by",
    "let",
    "fix",
    "suppose",
    "witness",
    "show",
    "unfold",
    "cases",
    "induction",
];

impl Parser<'_> {
    /// What follows a claim: `{ steps }`, `by citations`, or nothing.
    pub fn proof(&mut self) -> Result<Vec<Step>> {
        if self.at("by") {
            return Ok(vec![self.step()?]);
        }
        if !self.eat("{") {
            return Ok(Vec::new());
        }
        let steps = self.steps()?;
        self.close_block()?;
        Ok(steps)
    }

    fn close_block(&mut self) -> Result<()> {
        if self.eat("}") {
            return Ok(());
        }
        Err(self.unexpected("a proof step or `}`").help(format!("the steps are {}", STEP_WORDS.join(", "))))
    }

    pub fn at_step(&self) -> bool {
        STEP_WORDS.contains(&self.peek().text)
    }

    fn steps(&mut self) -> Result<Vec<Step>> {
        self.nested(|p| {
            let mut steps = Vec::new();
            while p.at_step() {
                p.deepen()?;
                steps.push(p.step()?);
                p.eat(";");
            }
            Ok(steps)
        })
    }

    pub fn step(&mut self) -> Result<Step> {
        if !self.at_step() {
            return Err(self.unexpected("a proof step"));
        }
        let word = self.advance();
        let start = word.span;
        let kind = match word.text {
            "have" => {
                let name = (self.ahead(1).text == ":").then(|| self.name()).transpose()?;
                if name.is_some() {
                    self.advance();
                }
                return self.claim(start, |claim, proof| StepKind::Have { name, claim, proof });
            }
            "obtain" => {
                let vars = self.separated(Self::param)?;
                self.expect(".")?;
                return self.claim(start, |claim, proof| StepKind::Obtain { vars, claim, proof });
            }
            "show" => return self.claim(start, |claim, proof| StepKind::Show { claim, proof }),
            "cases" => return self.split(start, StepKind::Cases),
            "induction" => return self.split(start, StepKind::Induction),
            "let" => {
                let param = self.param()?;
                self.expect("=")?;
                StepKind::Let(param, self.expr()?)
            }
            "fix" => StepKind::Fix(self.separated(Self::name)?),
            "suppose" => {
                // A word on the next line starts a step, even one that the language has yet to gain.
                let named = self.at_name() && !self.at_step() && !self.peek().starts_line;
                StepKind::Suppose(if named { self.separated(Self::name)? } else { Vec::new() })
            }
            "witness" => StepKind::Witness(self.separated(Self::expr)?),
            "unfold" => StepKind::Unfold(self.separated(Self::postfixed)?),
            _ => StepKind::Use(self.separated(Self::postfixed)?),
        };
        Ok(Step { kind, span: self.since(start) })
    }

    fn claim(&mut self, start: Span, make: impl FnOnce(Expr, Vec<Step>) -> StepKind) -> Result<Step> {
        let claim = self.expr()?;
        let span = self.since(start);
        Ok(Step { kind: make(claim, self.proof()?), span })
    }

    fn split(&mut self, start: Span, make: fn(Expr, Vec<Arm>) -> StepKind) -> Result<Step> {
        let subject = self.expr()?;
        let span = self.since(start);
        let mut arms = Vec::new();
        if self.eat("{") {
            while arms.is_empty() || self.at("|") {
                self.expect("|")?;
                let pattern = self.pattern()?;
                self.expect("=>")?;
                arms.push(Arm { pattern, steps: self.steps()? });
            }
            self.close_block()?;
        }
        Ok(Step { kind: make(subject, arms), span })
    }
}

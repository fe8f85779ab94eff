//! Tries a lemma that was not proved on small values, to tell one that is false from one that lacks a proof.

use memproof_auto::Effort;
use memproof_kernel::{Node, Term};
use memproof_logic::{Build, split_triggers, type_of};
use memproof_syntax::{Diagnostic, Span, Verdict};
use rustc_hash::FxHashSet;

use crate::Module;
use crate::walk::{domains, specialize};

const TRIALS: usize = 96;
/// The values grow by one after this many trials.
const TRIALS_OF_ONE_SIZE: usize = 16;
/// The trials end when the tactic has decided this many neither way.
const MAX_UNDECIDED: usize = 4;
const MAX_VARIABLES: usize = 16;
/// Constructors in one value.
const MAX_CONSTRUCTORS: usize = 24;

enum Outcome {
    /// The tactic proved it false for these values of its variables.
    False(Vec<Term>),
    /// It proved this many instances, and no other was tried.
    Survived(usize),
}

/// Corrects the reports on a lemma. Those at `name` are about its own goal, and `vars` are its variables.
pub(super) fn review(
    module: &Module,
    statement: Term,
    vars: &[Term],
    name: Span,
    reports: &mut [Diagnostic],
) {
    let t = module.env;
    // Such a lemma is taken to hold, and might prove anything.
    let is_tainted = module.interfaces().any(|interface| !interface.unproved_rules.is_empty());
    if is_tainted
        || vars.len() > MAX_VARIABLES
        || reports.iter().all(|report| matches!(report.verdict, Verdict::Invalid | Verdict::Refuted))
    {
        return;
    }
    let Some(outcome) = try_small_values(module, statement, vars) else { return };
    for report in reports.iter_mut().filter(|report| report.verdict != Verdict::Invalid) {
        let is_own = report.span == name;
        match &outcome {
            Outcome::False(values) => {
                let named = vars.iter().zip(values).filter(|(var, _)| t.var_type(**var) != t.type_sort());
                let shown: Vec<_> = named
                    .map(|(&var, &value)| format!("{} = {}", module.show(var), module.show(value)))
                    .collect();
                report.notes.retain(|note| !note.starts_with("it may fail"));
                report.notes.push(match shown.is_empty() {
                    true => "the lemma is false".into(),
                    false => format!("the lemma is false for: {}", shown.join(", ")),
                });
                if is_own {
                    (report.verdict, report.message, report.help) =
                        (Verdict::Refuted, "this does not hold".into(), None);
                }
            }
            Outcome::Survived(count) if is_own && report.verdict != Verdict::Refuted => {
                report.notes.retain(|note| !note.starts_with("it may fail"));
                report.notes.push(format!("the lemma holds for each of {count} choices of small values"));
                if std::mem::replace(&mut report.verdict, Verdict::GaveUp) == Verdict::Doubted {
                    report.message = "the tactic gave up: it has nothing left to try".into();
                }
                report.help = Some("it may still be true: use `induction`, take smaller steps with `have`, or cite a lemma with `by`".into());
            }
            Outcome::Survived(_) => {}
        }
    }
}

fn try_small_values(module: &Module, statement: Term, vars: &[Term]) -> Option<Outcome> {
    let (t, mut sampler) = (module.env, Sampler { module, state: 1, constructors: 0 });
    let (mut tried, mut undecided) = (FxHashSet::default(), 0);
    module.with_solver(|solver| {
        for trial in 0..TRIALS {
            let (mut claim, mut values) = (statement, Vec::new());
            for _ in vars {
                let Node::Pi(ty, _) = t.node(claim) else { return None };
                sampler.constructors = 0;
                values.push(sampler.value(ty, 1 + trial / TRIALS_OF_ONE_SIZE)?);
                claim = specialize(t, claim, &values[values.len() - 1..]);
            }
            let claim = module.simplify(split_triggers(t, claim).1);
            if !tried.insert(claim) || solver.prove(claim, Effort::Quick).is_ok() {
                continue;
            }
            if solver.prove(t.not(claim), Effort::Quick).is_ok() {
                return Some(Outcome::False(values));
            }
            undecided += 1;
            (undecided < MAX_UNDECIDED).then_some(())?;
        }
        (undecided == 0).then_some(Outcome::Survived(tried.len()))
    })
}

struct Sampler<'m> {
    module: &'m Module<'m>,
    state: u64,
    /// In the value that is being made.
    constructors: usize,
}

impl Sampler<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.state =
            self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 33) as usize % bound
    }

    /// None for a type whose values are functions, or are all large.
    fn value(&mut self, ty: Term, size: usize) -> Option<Term> {
        let t = self.module.env;
        if ty == t.type_sort() {
            return Some(t.int_type());
        } else if ty == t.prop() {
            return Some(t.constant(["False", "True"][self.below(2)]));
        } else if ty == t.int_type() {
            let magnitude = self.below(size + 2) as i64;
            return Some(t.int(if self.below(6) == 0 { -magnitude } else { magnitude }));
        }
        let (name, parameters) = t.as_call(ty)?;
        let constructors = self.module.data_type(name)?.constructors.iter();
        let mut choices: Vec<_> =
            constructors.map(|it| t.app(t.make(Node::Const(it.0)), &parameters)).collect();
        self.constructors += 1;
        (self.constructors <= 2 * MAX_CONSTRUCTORS).then_some(())?;
        let recurs = |constructor: &Term| domains(t, type_of(t, *constructor)).0.contains(&ty);
        let goes_on = self.constructors < MAX_CONSTRUCTORS && self.below(size + 1) > 0;
        if choices.iter().any(|it| recurs(it) == goes_on) {
            choices.retain(|it| recurs(it) == goes_on);
        }
        let constructor = choices[self.below(choices.len())];
        domains(t, type_of(t, constructor)).0.into_iter().try_fold(constructor, |value, field| {
            Some(t.app(value, &[self.value(field, size - usize::from(field == ty && size > 0))?]))
        })
    }
}

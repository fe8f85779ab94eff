//! Rules to `.cap` definitions, so that the detectors in `theory/detectors.cap` are the ones that run.
//!
//! Each form is given the meaning that the evaluator gives it, in the words of `theory/observation.cap`.
//! A form with no such words is refused.

use std::collections::HashMap;

use memproof_rules::{
    Argument, Arithmetic, Comparison, Condition, ErrorState, EventKind, Lookup, Point, Property, Rule,
    RuleSet, Search, Term, Variable,
};

const HEADER: &str = "\
# The bundled rules that have a `catches` clause, as predicates on a state and its redex.
#
# Generated from rules/. Do not edit; after changing a rule, run
#     MEMPROOF_GENERATE=1 cargo test -p memproof-calculus generated

import observation
";

/// What the logic has no words for.
type Translated<T> = Result<T, &'static str>;

/// The text of `theory/bundled_rules.cap` for these rules, or why there is none.
pub fn to_logic(set: &RuleSet) -> Result<String, String> {
    let name = |rule: &Rule| rule.name.replace('-', "_");
    let mut text = HEADER.to_owned();
    for rule in set.rules.iter().filter(|rule| rule.catches.is_some()) {
        let body = detector(rule).map_err(|what| {
            format!("{}:{}: `{}` uses {what}, which the logic lacks", rule.file, rule.line, rule.name)
        })?;
        text += &format!("\n# {}\ndef {}(m, redex): Prop =\n  {body}\n", rule.file, name(rule));
    }
    text += "\n# Whether a rule that claims to catch the fault fires.\n";
    text += "def fires(m, redex, fault): Prop = match fault\n";
    for state in ErrorState::ALL {
        let catching = set.rules.iter().filter(|rule| rule.catches == Some(state));
        let calls: Vec<_> = catching.map(|rule| format!("{}(m, redex)", name(rule))).collect();
        let any = if calls.is_empty() { "false".into() } else { calls.join(" || ") };
        text += &format!("  | {state:?} => {any}\n");
    }
    Ok(text + "  | Wild => false\n")
}

/// A term. It has a value only if its block exists, where it needs one.
#[derive(Clone, Default)]
struct Symbolic {
    number: String,
    /// The `Observed` whose block it has.
    carrier: Option<&'static str>,
    /// It has the block of one operand or of none, depending on their values.
    mixed: bool,
    needs: Vec<&'static str>,
}

impl Symbolic {
    fn number(number: impl ToString) -> Symbolic {
        Symbolic { number: number.to_string(), ..Symbolic::default() }
    }

    fn observed(name: &'static str) -> Symbolic {
        Symbolic { carrier: Some(name), ..Symbolic::number(format!("{name}.number")) }
    }

    fn property(mut self, property: Property) -> Translated<Symbolic> {
        let of = self.carrier.filter(|_| !self.mixed).ok_or("the block of a computed number")?;
        self.needs.push(of);
        let (number, carrier) = match property {
            Property::Block => (format!("block_of({of})"), Some(of)),
            Property::Begin => (format!("begin_of(m, {of})"), Some(of)),
            Property::End => (format!("end_of(m, {of})"), Some(of)),
            Property::Size => (format!("size_of(m, {of})"), None),
            Property::Time | Property::Family => return Err("`time` or `family`"),
        };
        Ok(Symbolic { number, carrier, ..self })
    }
}

/// A formula about some terms, which is false if one of them has no value.
fn about(terms: &[&Symbolic], formula: String) -> String {
    let mut needs: Vec<_> =
        terms.iter().flat_map(|term| &term.needs).map(|of| format!("has_block({of})")).collect();
    needs.sort();
    needs.dedup();
    needs.push(formula);
    needs.join(" && ")
}

fn detector(rule: &Rule) -> Translated<String> {
    let pointer = Symbolic::observed("r");
    let (point, second) = match rule.at.point {
        Point::Access => ("at_access", None),
        Point::Only(EventKind::Read) => ("at_read", None),
        Point::Only(EventKind::Write) => ("at_write", None),
        Point::Only(EventKind::Free) => ("at_free", Some(pointer.clone().property(Property::Block)?)),
        _ => return Err("a detection point other than a read, a write or a free"),
    };
    let mut translator = Translator { variables: HashMap::new() };
    for ((argument, width), actual) in rule.at.arguments.iter().zip([Some(pointer), second]) {
        match (argument, width) {
            (Argument::Any, _) => {}
            (Argument::Bind(variable), None) => translator.variables.extend(actual.map(|it| (*variable, it))),
            _ => return Err("an expression or a type in its detection point"),
        }
    }
    let mut conjuncts = Vec::new();
    translator.conjuncts(&rule.when, &mut conjuncts)?;
    Ok(format!("{point}(redex) && let r = subject(m, redex) in\n    {}", conjuncts.join(" &&\n    ")))
}

struct Translator {
    variables: HashMap<Variable, Symbolic>,
}

impl Translator {
    fn conjuncts(&self, condition: &Condition, found: &mut Vec<String>) -> Translated<()> {
        if let Condition::And(left, right) = condition {
            self.conjuncts(left, found)?;
            return self.conjuncts(right, found);
        }
        found.push(self.condition(condition)?);
        Ok(())
    }

    /// The result binds at least as tightly as `&&`.
    fn condition(&self, condition: &Condition) -> Translated<String> {
        Ok(match condition {
            Condition::Constant(holds) => holds.to_string(),
            Condition::Not(inner) => format!("!({})", self.condition(inner)?),
            Condition::And(left, right) => format!("{} && {}", self.condition(left)?, self.condition(right)?),
            Condition::Or(left, right) => {
                format!("({} || {})", self.condition(left)?, self.condition(right)?)
            }
            Condition::Compare(comparison, left, right) => {
                let (left, right) = (self.term(left)?, self.term(right)?);
                about(&[&left, &right], format!("{} {} {}", left.number, symbol(*comparison), right.number))
            }
            Condition::Seen(search) => self.search(search)?,
            Condition::Initialized(address, cells) => {
                let (address, cells) = (self.term(address)?, self.term(cells)?);
                about(&[&address, &cells], format!("initialized(m, {}, {})", address.number, cells.number))
            }
            Condition::Exists(..) => return Err("a quantifier"),
            Condition::Defined(_) | Condition::Reachable(_) => return Err("`defined` or `reachable`"),
        })
    }

    /// The names that a search binds stay unknown, so a condition that goes on to use one is refused.
    fn search(&self, Search { pattern, lookup, .. }: &Search) -> Translated<String> {
        let (Lookup::Block, [(Argument::Any | Argument::Bind(_), _), (Argument::Match(block), None)]) =
            (lookup, &pattern.arguments[..])
        else {
            return Err("a search of the trace by something other than a block");
        };
        let block = self.term(block)?;
        let seen = if pattern.point.covers(EventKind::Free) { "seen_free" } else { "seen_malloc" };
        Ok(about(&[&block], format!("{seen}(m.trace, {})", block.number)))
    }

    fn term(&self, term: &Term) -> Translated<Symbolic> {
        Ok(match term {
            Term::Constant(number @ 256..) => Symbolic::number(format!("{number:#x}")),
            Term::Constant(number) => Symbolic::number(number),
            Term::Width => Symbolic::number("WIDTH"),
            Term::Variable(variable) => {
                self.variables.get(variable).ok_or("a written value, or one from the trace")?.clone()
            }
            Term::Property(property, of) => self.term(of)?.property(*property)?,
            Term::Arithmetic(operation @ (Arithmetic::Add | Arithmetic::Subtract), left, right) => {
                let (left, right) = (self.term(left)?, self.term(right)?);
                let sign = if *operation == Arithmetic::Add { '+' } else { '-' };
                Symbolic {
                    number: format!("({} {sign} {})", left.number, right.number),
                    mixed: left.mixed || right.mixed || right.carrier.is_some(),
                    carrier: left.carrier,
                    needs: [left.needs, right.needs].concat(),
                }
            }
            Term::Arithmetic(..) => return Err("arithmetic other than `+` and `-`"),
            Term::Family | Term::Load(..) => return Err("`family`, `word` or `byte`"),
        })
    }
}

fn symbol(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "==",
        Comparison::NotEqual => "!=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
    }
}

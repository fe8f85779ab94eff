//! Declarations as bytes: a program for a stack machine, specified in docs/package-format.md.
//!
//! The bytes depend on the structure of the terms and on their hints alone. Decoding checks nothing but the
//! format and the limits: what it gives is still to be added to an environment.

use foldhash::{HashMap, HashSet};
use num_bigint::BigInt;

use crate::error::{reject, require};
use crate::limits::{MAX_DEPTH, MAX_INTEGER_BITS, MAX_NAME_BYTES, MAX_TERMS, grow};
use crate::{Declaration, Name, Node, Result, Sort, Term, Terms};

const END: u64 = 0;
const DEFINITION: u64 = 1;
const THEOREM: u64 = 2;
const INDUCTIVE: u64 = 3;
const PROP: u64 = 4;
const TYPE: u64 = 5;
const KIND: u64 = 6;
const BOUND: u64 = 7;
const VAR: u64 = 8;
const CONST: u64 = 9;
const INT: u64 = 10;
const LINEAR: u64 = 11;
const APP: u64 = 12;
const LAM: u64 = 13;
const PI: u64 = 14;
const ASSUME: u64 = 15;
const HINT: u64 = 16;
/// `AGAIN + n` pushes the term that was made `n` before the latest.
const AGAIN: u64 = 17;

/// Writes numbers as LEB128, and byte strings after their length.
#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn number(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value.to_le_bytes()[0] | 0x80);
            value >>= 7;
        }
        self.0.push(value.to_le_bytes()[0]);
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.0.extend(bytes);
    }
}

/// Reads what a [`Writer`] wrote. It holds the bytes that are left.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// A number that fits `T`, in its shortest spelling.
    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let Some(&byte) = self.0.split_off_first() else { reject!(Format, "the data ends too soon") };
            let digit = u64::from(byte & 0x7f);
            value |= digit << shift;
            if byte < 0x80 {
                let exact = value >> shift == digit && (digit != 0 || shift == 0);
                if let (Ok(value), true) = (T::try_from(value), exact) {
                    return Ok(value);
                }
                break;
            }
        }
        reject!(Format, "a number is too large, or padded")
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length: usize = self.number()?;
        let Some(bytes) = self.0.split_off(..length) else { reject!(Format, "the data ends too soon") };
        Ok(bytes)
    }

    pub fn text(&mut self) -> Result<&'a str> {
        let Ok(text) = str::from_utf8(self.bytes()?) else { reject!(Format, "a name is not UTF-8") };
        require!(text.len() <= MAX_NAME_BYTES, Limit, "a name is longer than {MAX_NAME_BYTES} bytes");
        Ok(text)
    }
}

struct Encoder<'a> {
    terms: &'a Terms,
    out: Writer,
    numbers: HashMap<Term, usize>,
    /// Hints are written for these, and not for the insides of proofs.
    visible: HashSet<Term>,
}

pub fn encode(terms: &Terms, declarations: &[Declaration]) -> Vec<u8> {
    let meanings: Vec<_> = declarations.iter().flat_map(Declaration::meaning).collect();
    let visible = terms.subterms(&meanings).into_iter().collect();
    let mut encoder = Encoder { terms, out: Writer::default(), numbers: HashMap::default(), visible };
    for declaration in declarations {
        declaration.terms().into_iter().for_each(|term| encoder.term(term));
        match declaration {
            Declaration::Definition { name, .. } => encoder.named(DEFINITION, *name),
            Declaration::Theorem { name, .. } => encoder.named(THEOREM, *name),
            Declaration::Inductive { name, parameters, constructors, .. } => {
                encoder.named(INDUCTIVE, *name);
                encoder.out.number((*parameters).into());
                constructors.iter().for_each(|&(name, _)| encoder.out.bytes(terms.text(name).as_bytes()));
            }
        }
    }
    encoder.out.number(END);
    encoder.out.0
}

impl Encoder<'_> {
    fn named(&mut self, code: u64, name: Name) {
        self.out.number(code);
        self.out.bytes(self.terms.text(name).as_bytes());
    }

    fn term(&mut self, root: Term) {
        let mut pending = vec![(root, false)];
        while let Some((term, parts_done)) = pending.pop() {
            if parts_done {
                self.node(term);
                self.numbers.insert(term, self.numbers.len());
            } else if let Some(number) = self.numbers.get(&term) {
                self.out.number(AGAIN + (self.numbers.len() - 1 - number) as u64);
            } else {
                pending.push((term, true));
                pending
                    .extend(self.terms.node(term).children().into_iter().flatten().rev().map(|t| (t, false)));
            }
        }
    }

    fn node(&mut self, term: Term) {
        let node = self.terms.node(term);
        self.out.number(match node {
            Node::Const(name) => return self.named(CONST, name),
            Node::Sort(Sort::Prop) => PROP,
            Node::Sort(Sort::Type) => TYPE,
            Node::Sort(Sort::Kind) => KIND,
            Node::Bound(_) => BOUND,
            Node::Var(..) => VAR,
            Node::Int(_) => INT,
            Node::Linear => LINEAR,
            Node::App(..) => APP,
            Node::Lam(..) => LAM,
            Node::Pi(..) => PI,
            Node::Assume(..) => ASSUME,
        });
        match node {
            Node::Bound(index) => self.out.number(index.into()),
            Node::Int(_) => self.out.bytes(&self.terms.as_int(term).unwrap_or_default().to_signed_bytes_le()),
            Node::Lam(..) | Node::Pi(..) if self.visible.contains(&term) => {
                self.terms.declared_hint(term).into_iter().for_each(|hint| self.named(HINT, hint));
            }
            _ => {}
        }
    }
}

pub fn decode(terms: &Terms, bytes: &[u8]) -> Result<Vec<Declaration>> {
    let (mut input, mut declarations) = (Reader(bytes), Vec::new());
    let mut cells = 0;
    // Terms with their depths: all that were made, and those that wait to be used.
    let (mut made, mut stack) = (Vec::<(Term, u32)>::new(), Vec::<(Term, u32)>::new());
    loop {
        let size = made.len().max(stack.len()).max(16 * declarations.len());
        require!(size < MAX_TERMS, Limit, "there are too many terms or declarations");
        let read = bytes.len() - input.0.len();
        grow(std::mem::replace(&mut cells, size + read / 4), size + read / 4)?;
        let code = input.number()?;
        let mut depth = 0;
        let mut pop = || {
            let Some((term, below)) = stack.pop() else { reject!(Format, "a term lacks a part") };
            depth = depth.max(below);
            Ok(term)
        };
        let term = match code {
            END => break,
            DEFINITION..=INDUCTIVE => {
                let parts: Vec<_> = stack.drain(..).map(|(term, _)| term).collect();
                declarations.push(declaration(terms, &mut input, code, &parts)?);
                continue;
            }
            HINT => {
                let Some(&(term, _)) = stack.last() else { reject!(Format, "a hint is for no term") };
                terms.set_hint(term, terms.name(input.text()?));
                continue;
            }
            AGAIN.. => {
                let back = usize::try_from(code - AGAIN).unwrap_or(usize::MAX);
                let Some(&again) = made.iter().nth_back(back) else {
                    reject!(Format, "a reference is to no term")
                };
                stack.push(again);
                continue;
            }
            PROP => terms.make(Node::Sort(Sort::Prop)),
            TYPE => terms.make(Node::Sort(Sort::Type)),
            KIND => terms.make(Node::Sort(Sort::Kind)),
            BOUND => terms.make(Node::Bound(input.number()?)),
            VAR => terms.fresh(pop()?),
            CONST => terms.constant(input.text()?),
            INT => {
                let digits = input.bytes()?;
                let fits = digits.len() as u64 <= MAX_INTEGER_BITS / 8 + 1;
                require!(fits, Limit, "an integer has more than {MAX_INTEGER_BITS} bits");
                terms.int(BigInt::from_signed_bytes_le(digits))
            }
            LINEAR => terms.make(Node::Linear),
            APP..=ASSUME => {
                let (b, a) = (pop()?, pop()?);
                terms.make(match code {
                    APP => Node::App(a, b),
                    LAM => Node::Lam(a, b),
                    PI => Node::Pi(a, b),
                    _ => Node::Assume(a, b),
                })
            }
        };
        require!(depth < MAX_DEPTH, Limit, "terms nest more than {MAX_DEPTH} deep");
        made.push((term, depth + 1));
        stack.push((term, depth + 1));
    }
    require!(stack.is_empty() && input.0.is_empty(), Format, "something follows the last declaration");
    Ok(declarations)
}

fn declaration(terms: &Terms, input: &mut Reader, code: u64, parts: &[Term]) -> Result<Declaration> {
    let name = terms.name(input.text()?);
    Ok(match (code, parts) {
        (DEFINITION, &[ty, value]) => Declaration::Definition { name, ty, value },
        (THEOREM, &[statement, proof]) => Declaration::Theorem { name, statement, proof },
        (INDUCTIVE, &[ty, ref types @ ..]) => {
            let parameters = input.number()?;
            let constructors = types.iter().map(|&ty| Ok((terms.name(input.text()?), ty)));
            Declaration::Inductive {
                name,
                parameters,
                ty,
                constructors: constructors.collect::<Result<_>>()?,
            }
        }
        _ => reject!(Format, "a declaration has the wrong number of terms"),
    })
}

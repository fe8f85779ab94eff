//! A plain notation for terms: the prelude and tests are written in it, and errors show it.
//! The parser is for such text alone, and has no limits: packages come through `codec`.

use num_bigint::BigInt;

use crate::error::{reject, require};
use crate::{Declaration, Name, Node, Result, Sort, Term, Terms};

pub(crate) enum Item {
    Declaration(Declaration),
    Axiom(Name, Term),
}

pub(crate) struct Parser<'a> {
    terms: &'a Terms,
    /// What is still to be read, last first.
    tokens: Vec<String>,
    scope: Vec<(String, Term)>,
}

/// Reads `def`, `theorem` and `inductive` declarations, written as in [`PRELUDE`](crate::PRELUDE).
pub fn parse_declarations(terms: &Terms, text: &str) -> Result<Vec<Declaration>> {
    let (mut parser, mut declarations) = (Parser::new(terms, text), Vec::new());
    while let Some(item) = parser.item()? {
        let Item::Declaration(declaration) = item else { reject!(Format, "only the prelude has axioms") };
        declarations.push(declaration);
    }
    Ok(declarations)
}

pub fn parse_term(terms: &Terms, text: &str) -> Result<Term> {
    let mut parser = Parser::new(terms, text);
    let term = parser.term()?;
    require!(parser.tokens.is_empty(), Format, "text follows the term");
    Ok(term)
}

impl<'a> Parser<'a> {
    pub fn new(terms: &'a Terms, text: &str) -> Self {
        let spaced = text.replace('(', " ( ").replace(')', " ) ").replace(',', " , ");
        let words = spaced.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace);
        Self { terms, tokens: words.rev().map(String::from).collect(), scope: Vec::new() }
    }

    fn next(&mut self) -> String {
        self.tokens.pop().unwrap_or_default()
    }

    fn eat(&mut self, token: &str) -> bool {
        self.tokens.pop_if(|next| next == token).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        require!(self.eat(token), Format, "expected `{token}`, found `{}`", self.next());
        Ok(())
    }

    fn term_after(&mut self, token: &str) -> Result<Term> {
        self.expect(token)?;
        self.term()
    }

    pub fn item(&mut self) -> Result<Option<Item>> {
        let (keyword, name) = (self.next(), self.terms.name(&self.next()));
        Ok(Some(Item::Declaration(match &*keyword {
            "" => return Ok(None),
            "axiom" => return Ok(Some(Item::Axiom(name, self.term_after(":")?))),
            "def" => {
                Declaration::Definition { name, ty: self.term_after(":")?, value: self.term_after(":=")? }
            }
            "theorem" => {
                Declaration::Theorem { name, statement: self.term_after(":")?, proof: self.term_after(":=")? }
            }
            "inductive" => {
                let Ok(parameters) = self.next().parse() else { reject!(Format, "expected a number") };
                let (ty, mut constructors) = (self.term_after(":")?, Vec::new());
                while self.eat("|") {
                    constructors.push((self.terms.name(&self.next()), self.term_after(":")?));
                }
                Declaration::Inductive { name, parameters, ty, constructors }
            }
            _ => reject!(Format, "expected a declaration, found `{keyword}`"),
        })))
    }

    fn term(&mut self) -> Result<Term> {
        if let Some(keyword) = self.tokens.pop_if(|next| matches!(&**next, "fun" | "forall" | "assume")) {
            return self.binders(&keyword);
        }
        let mut term = self.atom()?;
        let ends = ["->", ")", ":=", "|", "axiom", "def", "theorem", "inductive"];
        while self.tokens.last().is_some_and(|next| !ends.contains(&&**next)) {
            term = self.terms.app(term, &[self.atom()?]);
        }
        Ok(if self.eat("->") { self.terms.make(Node::Pi(term, self.term()?)) } else { term })
    }

    fn binders(&mut self, keyword: &str) -> Result<Term> {
        let (t, outer) = (self.terms, self.scope.len());
        let mut types = Vec::new();
        while self.eat("(") {
            let names: Vec<_> = std::iter::from_fn(|| self.tokens.pop_if(|next| next != ":")).collect();
            let ty = self.term_after(":")?;
            self.expect(")")?;
            types.extend(names.iter().map(|_| ty));
            self.scope.extend(names.into_iter().map(|name| (name, t.fresh(ty))));
        }
        let body = self.term_after(if keyword == "fun" { "=>" } else { "," })?;
        Ok(self.scope.drain(outer..).zip(types).rev().fold(body, |body, ((name, var), ty)| {
            let bound = t.make(match keyword {
                "fun" => Node::Lam(ty, t.abstract_vars(body, &[var])),
                "forall" => Node::Pi(ty, t.abstract_vars(body, &[var])),
                _ => Node::Assume(var, body),
            });
            t.set_hint(if keyword == "assume" { var } else { bound }, t.name(&name));
            bound
        }))
    }

    fn atom(&mut self) -> Result<Term> {
        let (t, token) = (self.terms, self.next());
        Ok(match &*token {
            "(" => self.term().and_then(|term| self.expect(")").map(|()| term))?,
            "Prop" => t.make(Node::Sort(Sort::Prop)),
            "Type" => t.make(Node::Sort(Sort::Type)),
            "Kind" => t.make(Node::Sort(Sort::Kind)),
            "Linear" => t.make(Node::Linear),
            _ => match (self.scope.iter().rfind(|(name, _)| *name == token), token.parse::<BigInt>()) {
                (Some(&(_, var)), _) => var,
                (None, Ok(value)) => t.int(value),
                (None, Err(_)) => t.constant(&token),
            },
        })
    }
}

/// How much of a term an error shows.
const SHOWN_BYTES: usize = 1500;
const SHOWN_DEPTH: u32 = 40;

impl Terms {
    /// The start of a term, for messages. `#0` is a de Bruijn index, and `x@7` is the variable numbered 7.
    pub fn show(&self, term: Term) -> String {
        let mut text = String::new();
        self.write(&mut text, term, 0, false);
        text
    }

    pub(crate) fn show_typed(&self, var: Term) -> String {
        let ty = self.node(var).children()[0].unwrap_or(var);
        format!("`{} : {}`", self.show(var), self.show(ty))
    }

    fn write(&self, out: &mut String, term: Term, depth: u32, tight: bool) {
        if out.len() > SHOWN_BYTES || depth > SHOWN_DEPTH {
            return out.extend((!out.ends_with('…')).then_some('…'));
        }
        let text = |name| self.text(name).escape_default().to_string();
        let (opening, parts, separator) = match self.node(term) {
            Node::Sort(sort) => return out.push_str(&format!("{sort:?}")),
            Node::Bound(index) => return out.push_str(&format!("#{index}")),
            Node::Var(number, _) => {
                return out.push_str(&format!("{}@{number}", self.hint(term).map_or("".into(), text)));
            }
            Node::Const(name) => return out.push_str(&text(name)),
            Node::Int(_) => return out.push_str(&format!("{}", self.as_int(term).unwrap_or_default())),
            Node::Linear => return out.push_str("Linear"),
            Node::App(..) => ("", [vec![self.head(term)], self.spine(term).1].concat(), " "),
            Node::Lam(a, b) => ("fun ", vec![a, b], " => "),
            Node::Pi(a, b) => ("", vec![a, b], " -> "),
            Node::Assume(a, b) => ("assume ", vec![a, b], ", "),
        };
        out.extend([if tight { "(" } else { "" }, opening]);
        for (index, part) in parts.into_iter().enumerate() {
            out.push_str(if index > 0 && out.len() <= SHOWN_BYTES { separator } else { "" });
            self.write(out, part, depth + 1, index == 0 || separator == " ");
        }
        out.push_str(if tight { ")" } else { "" });
    }
}

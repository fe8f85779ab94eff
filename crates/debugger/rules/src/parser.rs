//! Turns tokens into [`crate::syntax`].

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use crate::lexer::{Kind, Token, tokens};
use crate::limits::{MAX_DEPTH, MAX_LIST};
use crate::syntax::{
    Allocator, AllocatorFunction, Definition, Event, Expression, File, Form, MessagePart, Name, Operator,
    Rule,
};
use crate::{Arithmetic, Checked, Comparison, Domain, Role, mistake};

/// No word is ever added: a new clause or operator goes where no name can stand.
const KEYWORDS: [&str; 16] = [
    "rule",
    "define",
    "allocator",
    "at",
    "when",
    "chain",
    "catches",
    "and",
    "or",
    "not",
    "implies",
    "seen",
    "last",
    "exists",
    "forall",
    "in",
];
const NOT_PRECEDENCE: u8 = 3;
const TIGHTEST: u8 = 11;

pub(crate) fn parse(source: &str) -> Checked<File<'_>> {
    let mut parser = Parser::new(source, 0..source.len())?;
    let mut file = File::default();
    loop {
        match parser.peek().text {
            "" => return Ok(file),
            "define" => file.definitions.push(parser.definition()?),
            "rule" => file.rules.push(parser.rule()?),
            "allocator" => file.allocators.push(parser.allocator()?),
            _ => return parser.expected("`rule`, `define` or `allocator`"),
        }
    }
}

struct Parser<'a> {
    source: &'a str,
    tokens: Vec<Token<'a>>,
    next: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(source: &'a str, range: Range<usize>) -> Checked<Self> {
        Ok(Parser { source, tokens: tokens(source, range)?, next: 0, depth: 0 })
    }

    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next]
    }

    fn take(&mut self) -> Name<'a> {
        let Token { text, span, kind } = self.peek().clone();
        self.next += usize::from(kind != Kind::End);
        Name { text, span }
    }

    fn since(&self, start: usize) -> Range<usize> {
        start..self.tokens[self.next - 1].span.end
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Checked<()> {
        if self.eat(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    fn expected<T>(&self, what: &str) -> Checked<T> {
        let Token { text, span, .. } = self.peek();
        let hint = match *text {
            "" => return mistake(span, format!("expected {what}, but the text ends here")),
            "&&" => "; write `and`",
            "||" => "; write `or`",
            "!" => "; write `not`",
            "=" => "; write `==` to compare",
            _ => "",
        };
        // What comes before the next clause or item is cut short, so the fault is on its line.
        let cut_short = self.next > 0 && KEYWORDS[..7].contains(text) && !what.starts_with("`rule`");
        let span = if cut_short { &self.tokens[self.next - 1].span } else { span };
        mistake(span, format!("expected {what}, found `{text}`{hint}"))
    }

    fn name(&mut self, what: &str) -> Checked<Name<'a>> {
        if self.peek().kind == Kind::Name && !KEYWORDS.contains(&self.peek().text) {
            Ok(self.take())
        } else {
            self.expected(what)
        }
    }

    /// A name that may hold the given symbols, such as `double-free` or `ns::open`.
    fn compound_name(&mut self, what: &str, joiners: &[&str]) -> Checked<Name<'a>> {
        if self.peek().kind != Kind::Name {
            return self.expected(what);
        }
        let mut span = self.take().span;
        while self.peek().span.start == span.end
            && (matches!(self.peek().kind, Kind::Name | Kind::Number) || joiners.contains(&self.peek().text))
        {
            span.end = self.take().span.end;
        }
        Ok(Name { text: &self.source[span.clone()], span })
    }

    fn function_name(&mut self) -> Checked<Name<'a>> {
        if self.peek().kind == Kind::Text {
            let Name { text, span } = self.take();
            return Ok(Name { text: &text[1..text.len() - 1], span });
        }
        self.compound_name("the name of a function", &[":", ".", "~"])
    }

    /// An optional list in parentheses.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = Vec::new();
        if self.eat("(") {
            while !self.eat(")") {
                if !items.is_empty() && !self.eat(",") {
                    return self.expected("`,` or `)`");
                } else if items.len() == MAX_LIST {
                    return mistake(&self.peek().span, format!("a list can hold at most {MAX_LIST} things"));
                }
                items.push(item(self)?);
            }
        }
        Ok(items)
    }

    fn definition(&mut self) -> Checked<Definition<'a>> {
        self.take();
        let name = self.name("a name to define")?;
        let parameters = self.list(|parser| parser.name("the name of a parameter"))?;
        self.expect("=")?;
        Ok(Definition { name, parameters, body: self.expression(0)? })
    }

    fn allocator(&mut self) -> Checked<Allocator<'a>> {
        self.take();
        let name = self.compound_name("the allocator's name", &["-"])?;
        let mut functions = Vec::new();
        while Role::named(self.peek().text).is_some() {
            let (role, name) = (self.take(), self.function_name()?);
            let parameters = self.list(|parser| parser.name("`size`, `count`, `block`, `pool` or `_`"))?;
            functions.push(AllocatorFunction { role, name, parameters });
        }
        if functions.is_empty() || !self.at_item() {
            return self.expected("`malloc`, `calloc`, `realloc`, `free`, `reset` or `internal`");
        }
        Ok(Allocator { name, functions })
    }

    fn at_item(&self) -> bool {
        matches!(self.peek().text, "" | "rule" | "define" | "allocator")
    }

    fn rule(&mut self) -> Checked<Rule<'a>> {
        let start = self.take().span.start;
        let name = self.compound_name("the rule's name", &["-"])?;
        let message = self.message()?;
        let (mut at, mut when, mut chains, mut catches) = (None, None, None, None);
        while !self.at_item() {
            if !matches!(self.peek().text, "at" | "when" | "chain" | "catches") {
                return self.expected("`at`, `when`, `chain`, `catches` or the next rule");
            }
            let clause = self.take();
            let repeated = match clause.text {
                "at" => at.replace(self.event()?).is_some(),
                "when" => when.replace(self.expression(0)?).is_some(),
                "chain" => chains.replace(self.chains()?).is_some(),
                _ => catches.replace(self.compound_name("an error state", &["-"])?).is_some(),
            };
            if repeated {
                return mistake(&clause.span, format!("this rule already has its `{}` clause", clause.text));
            }
        }
        let Some(at) = at else {
            return mistake(&name.span, "this rule has no detection point; add a line such as `at free(r)`");
        };
        Ok(Rule {
            name,
            span: self.since(start),
            message,
            at,
            when,
            chains: chains.unwrap_or_default(),
            catches,
        })
    }

    fn chains(&mut self) -> Checked<Vec<Expression<'a>>> {
        let mut chains = Vec::from([self.expression(0)?]);
        while self.eat(",") {
            chains.push(self.expression(0)?);
        }
        Ok(chains)
    }

    fn message(&mut self) -> Checked<Vec<MessagePart<'a>>> {
        if self.peek().kind != Kind::Text {
            return self.expected("the rule's message, in quotes");
        }
        let quoted = self.take().span;
        let (mut at, end) = (quoted.start + 1, quoted.end - 1);
        let (mut parts, mut text) = (Vec::new(), String::new());
        while let Some(character) = self.source[at..end].chars().next() {
            let rest = &self.source[at..end];
            if let Some(pair) = ["{{", "}}", "\\\"", "\\\\"].iter().find(|pair| rest.starts_with(**pair)) {
                text.push_str(&pair[1..]);
                at += 2;
            } else if character == '\\' {
                return mistake(
                    &(at..at + 1),
                    "only `\"` and `\\` can follow a backslash; write `\\\\` for a plain one",
                );
            } else if character == '{' {
                let Some(length) = rest.find('}') else {
                    return mistake(&(at..at + 1), "this `{` is never closed; write `{{` for a plain one");
                };
                let mut inner = Parser::new(self.source, at + 1..at + length)?;
                parts.push(MessagePart::Text(core::mem::take(&mut text)));
                parts.push(MessagePart::Value(inner.expression(0)?));
                if inner.peek().kind != Kind::End {
                    return inner.expected("`}`");
                }
                at += length + 1;
            } else {
                text.push(character);
                at += character.len_utf8();
            }
        }
        parts.push(MessagePart::Text(text));
        Ok(parts)
    }

    fn event(&mut self) -> Checked<Event<'a>> {
        let kind = self.name("an event, such as `free(r)`")?;
        let function = matches!(kind.text, "call" | "return").then(|| self.function_name()).transpose()?;
        let arguments = self.list(|parser| {
            let argument = parser.expression(0)?;
            Ok((argument, parser.eat(":").then(|| parser.name("a type, such as `i32`")).transpose()?))
        })?;
        Ok(Event { kind, function, arguments })
    }

    fn deepen(&mut self) -> Checked<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return mistake(&self.peek().span, format!("this is nested more than {MAX_DEPTH} deep"));
        }
        Ok(())
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Checked<Expression<'a>> {
        let (depth, start) = (self.depth, self.peek().span.start);
        self.deepen()?;
        let mut left = Expression { form: self.operand()?, span: self.since(start) };
        while let Some((operator, precedence)) = operator(self.peek().text).filter(|found| found.1 > floor) {
            self.deepen()?;
            self.take();
            let right_floor = if matches!(operator, Operator::Implies) { 0 } else { precedence };
            let right = self.expression(right_floor)?;
            let form = Form::Binary(operator, Box::new(left), Box::new(right));
            left = Expression { form, span: self.since(start) };
        }
        self.depth = depth;
        Ok(left)
    }

    fn operand(&mut self) -> Checked<Form<'a>> {
        let Token { kind, text, span } = self.peek().clone();
        if self.eat("(") {
            let inner = self.expression(0)?;
            self.expect(")")?;
            Ok(inner.form)
        } else if self.eat("-") {
            Ok(Form::Negate(Box::new(self.expression(TIGHTEST)?)))
        } else if self.eat("not") {
            Ok(Form::Not(Box::new(self.expression(NOT_PRECEDENCE)?)))
        } else if self.eat("seen") || self.eat("last") {
            let event = Box::new(self.event()?);
            let time = self.eat("@").then(|| self.name("a name for the event's time")).transpose()?;
            Ok(Form::Search { latest: text == "last", event, time })
        } else if self.eat("exists") || self.eat("forall") {
            self.quantifier(text == "forall")
        } else if kind == Kind::Text {
            self.take();
            Ok(Form::Text(&text[1..text.len() - 1]))
        } else if kind == Kind::Number {
            self.take();
            let digits = text.replace('_', "").to_ascii_lowercase();
            match digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16))
            {
                Ok(number) => Ok(Form::Number(number)),
                Err(_) => {
                    mistake(&span, format!("`{text}` is not a decimal or 0x number of at most 64 bits"))
                }
            }
        } else {
            let name = self.name("a condition or a value")?;
            if self.peek().text != "(" {
                return Ok(Form::Name(name.text));
            }
            Ok(Form::Apply(name, self.list(|parser| parser.expression(0))?))
        }
    }

    fn quantifier(&mut self, universal: bool) -> Checked<Form<'a>> {
        let variable = self.name("a name for the block")?;
        self.expect("in")?;
        let domain = match self.peek().text {
            "heap" => Domain::Heap,
            "freed" => Domain::Freed,
            _ => return self.expected("`heap` or `freed`"),
        };
        self.take();
        self.expect(":")?;
        Ok(Form::Quantifier { universal, variable, domain, body: Box::new(self.expression(0)?) })
    }
}

fn operator(text: &str) -> Option<(Operator, u8)> {
    let compare = |comparison| (Operator::Compare(comparison), 4);
    let arithmetic = |operation, precedence| (Operator::Arithmetic(operation), precedence);
    Some(match text {
        "implies" => (Operator::Implies, 1),
        "or" => (Operator::Or, 2),
        "and" => (Operator::And, NOT_PRECEDENCE),
        "==" => compare(Comparison::Equal),
        "!=" => compare(Comparison::NotEqual),
        "<" => compare(Comparison::Less),
        "<=" => compare(Comparison::LessOrEqual),
        ">" => compare(Comparison::Greater),
        ">=" => compare(Comparison::GreaterOrEqual),
        "|" => arithmetic(Arithmetic::Or, 5),
        "^" => arithmetic(Arithmetic::Xor, 6),
        "&" => arithmetic(Arithmetic::And, 7),
        "<<" => arithmetic(Arithmetic::ShiftLeft, 8),
        ">>" => arithmetic(Arithmetic::ShiftRight, 8),
        "+" => arithmetic(Arithmetic::Add, 9),
        "-" => arithmetic(Arithmetic::Subtract, 9),
        "*" => arithmetic(Arithmetic::Multiply, 10),
        "/" => arithmetic(Arithmetic::Divide, 10),
        "%" => arithmetic(Arithmetic::Remainder, 10),
        _ => return None,
    })
}

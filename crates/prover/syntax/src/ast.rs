//! Syntax trees.

use num_bigint::BigInt;

use crate::Span;
use crate::code::Routine;

#[derive(Clone, Debug)]
pub struct Ident {
    /// In a type or a pattern it may be qualified: `list.Cons`.
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Type {
    Apply(Ident, Vec<Type>),
    Function(Box<Type>, Box<Type>),
}

#[derive(Clone, Debug)]
pub struct Param {
    pub name: Ident,
    pub ty: Option<Type>,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

impl Expr {
    /// `a`, `a.b` or `a.b.c` as text.
    pub fn path(&self) -> Option<String> {
        match &self.kind {
            ExprKind::Name(name) => Some(name.clone()),
            ExprKind::Field(base, field) => Some(format!("{}.{}", base.path()?, field.text)),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A name, or a register with its `$`.
    Name(String),
    Number(BigInt),
    Bool(bool),
    Hole,
    Call(Box<Expr>, Vec<Expr>),
    /// A field of a value, or a name in a module.
    Field(Box<Expr>, Ident),
    Index(Box<Expr>, Box<Expr>),
    /// `map[key := value]`
    Update(Box<[Expr; 3]>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// `a <= b < c`
    Compare(Box<Expr>, Vec<(Comparison, Expr)>),
    PointsTo(Box<Expr>, Vec<Expr>),
    Bind(Binder, Vec<Param>, Box<Expr>),
    /// The body of a quantifier or a lemma, after the sets of terms that make the tactic instantiate it.
    Triggered(Vec<Vec<Expr>>, Box<Expr>),
    /// `each x in set. body`
    Each(Box<Param>, Box<Expr>, Box<Expr>),
    If(Box<[Expr; 3]>),
    Match(Box<Expr>, Vec<(Pattern, Expr)>),
    /// `let x = value in body`
    Let(Box<Param>, Box<Expr>, Box<Expr>),
    List(Vec<Expr>),
    Set(Vec<Expr>),
    /// `{x | claim}`
    Comprehension(Box<Param>, Box<Expr>),
    Typed(Box<Expr>, Type),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binder {
    Forall,
    Exists,
    Fun,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Iff,
    Implies,
    Entails,
    Or,
    Star,
    And,
    Cons,
    Append,
    BitAnd,
    ShiftLeft,
    ShiftRight,
    Add,
    Sub,
    Mul,
    Div,
    Mod,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    In,
}

/// A variable, `_`, a number in decimal, or a constructor with its fields. `[]` and `::` are `list.Nil` and `list.Cons`.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub head: Ident,
    pub fields: Vec<Pattern>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub kind: StepKind,
    /// The step without its own proof or arms.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StepKind {
    Have {
        name: Option<Ident>,
        claim: Expr,
        proof: Vec<Step>,
    },
    Obtain {
        vars: Vec<Param>,
        claim: Expr,
        proof: Vec<Step>,
    },
    /// `use` or `by`. Each citation is a name, perhaps with arguments.
    Use(Vec<Expr>),
    Let(Param, Expr),
    Fix(Vec<Ident>),
    /// Introduces one premise of the goal for each name, or a single one without a name.
    Suppose(Vec<Ident>),
    Witness(Vec<Expr>),
    /// The claim becomes the goal, once the tactic has shown that it suffices.
    Show {
        claim: Expr,
        proof: Vec<Step>,
    },
    Unfold(Vec<Expr>),
    Cases(Expr, Vec<Arm>),
    Induction(Expr, Vec<Arm>),
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Item {
    Import(Import),
    Const(Ident, Expr),
    Alias {
        name: Ident,
        params: Vec<Ident>,
        ty: Type,
    },
    Data(Data),
    Def(Def),
    Inductive(Inductive),
    Lemma(Lemma),
    Routine(Routine),
    Typed(crate::tal::Program),
    /// The host calls that a policy permits.
    Allow(Vec<Ident>),
}

impl Item {
    /// Where it stands. A data type, an alias and an `allow` are placed by their first name.
    pub fn span(&self) -> Span {
        match self {
            Self::Import(Import::Bundled(name) | Import::File(name))
            | Self::Alias { name, .. }
            | Self::Data(Data { name, .. }) => name.span,
            Self::Const(name, value) => name.span.to(value.span),
            Self::Inductive(Inductive { name, rules, .. }) => {
                rules.iter().fold(name.span, |span, rule| span.to(rule.1.span))
            }
            Self::Def(Def { span, .. })
            | Self::Lemma(Lemma { span, .. })
            | Self::Routine(Routine { span, .. })
            | Self::Typed(crate::tal::Program { span, .. }) => *span,
            Self::Allow(calls) => calls[0].span,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Import {
    Bundled(Ident),
    File(Ident),
}

#[derive(Clone, Debug)]
pub struct Data {
    pub name: Ident,
    pub params: Vec<Ident>,
    pub constructors: Vec<Constructor>,
}

#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: Ident,
    pub fields: Vec<(Option<Ident>, Type)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefKind {
    Plain,
    Opaque,
    Predicate,
}

#[derive(Clone, Debug)]
pub struct Def {
    pub kind: DefKind,
    pub name: Ident,
    pub params: Vec<Param>,
    pub result: Option<Type>,
    /// What follows `decreases`.
    pub measure: Option<Expr>,
    pub body: Expr,
    /// From its name to the end of its body.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Inductive {
    pub name: Ident,
    pub params: Vec<Param>,
    pub rules: Vec<(Ident, Expr)>,
}

/// When the tactic uses a lemma.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LemmaKind {
    Cited,
    Auto,
    /// With no citation, once all else has failed.
    Late,
}

#[derive(Clone, Debug)]
pub struct Lemma {
    pub kind: LemmaKind,
    pub name: Ident,
    pub params: Vec<Param>,
    pub claim: Expr,
    pub proof: Vec<Step>,
    /// From its name to the end of its proof.
    pub span: Span,
}

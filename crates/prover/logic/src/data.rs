//! What is derived for each data type `T`, after its parameters:
//!
//! - `T.case Result value branch…`, and for each constructor `T.case.C Result branch… field…`, its equation;
//! - `T.tag value`, the constructor's number, which tells constructors apart;
//! - `T.injective.C.i field… field… equation`, that the `i`th fields are equal;
//! - `T.size value`, if `T` holds itself, and `T.smaller.C.i field…`, that such a field is smaller than the whole;
//! - `T.exhaustive value`, a disjunction of `exists fields. value = C fields`.
//!
//! `C` is the last part of the constructor's name.

use memproof_kernel::{Declaration, Env, Error, Name, Node, Term};

use crate::lemmas::{define, theorem};
use crate::{Build, Prove};

/// A data type, opened with fresh variables for its parameters and fields.
#[derive(Clone, Debug)]
pub struct Data {
    pub name: Name,
    pub parameters: Vec<Term>,
    pub constructors: Vec<Constructor>,
}

#[derive(Clone, Debug)]
pub struct Constructor {
    pub name: Name,
    pub fields: Vec<Term>,
}

pub fn derive_data(env: &Env, name: Name) -> Result<(), Error> {
    let Some(data) = Data::open(env, name) else { unreachable!("{} is not a data type", env.text(name)) };
    data.derive_case(env)?;
    data.derive_injectivity(env)?;
    data.derive_size(env)?;
    data.derive_exhaustiveness(env)
}

fn open_binders(env: &Env, mut ty: Term) -> Vec<Term> {
    let mut vars = Vec::new();
    while let Node::Pi(domain, body) = env.node(ty) {
        let var = env.fresh(domain);
        ty = env.instantiate(body, &[var]);
        vars.push(var);
    }
    vars
}

impl Data {
    pub fn open(env: &Env, name: Name) -> Option<Self> {
        let Declaration::Inductive { ty, constructors, .. } = env.declaration(name)? else { return None };
        let parameters = open_binders(env, ty);
        let constructors = constructors.iter().map(|&(name, ty)| {
            let rest = parameters.iter().fold(ty, |ty, &parameter| match env.node(ty) {
                Node::Pi(_, body) => env.instantiate(body, &[parameter]),
                _ => ty,
            });
            Constructor { name, fields: open_binders(env, rest) }
        });
        Some(Self { name, constructors: constructors.collect(), parameters })
    }

    /// The name `T.suffix`.
    pub fn derived(&self, env: &Env, suffix: &str) -> String {
        format!("{}.{suffix}", env.text(self.name))
    }

    pub fn case_equation(&self, env: &Env, constructor: usize) -> String {
        self.derived(env, &format!("case.{}", self.short_name(env, constructor)))
    }

    pub fn injectivity(&self, env: &Env, constructor: usize, field: usize) -> String {
        self.derived(env, &format!("injective.{}.{field}", self.short_name(env, constructor)))
    }

    pub fn smaller(&self, env: &Env, constructor: usize, field: usize) -> String {
        self.derived(env, &format!("smaller.{}.{field}", self.short_name(env, constructor)))
    }

    /// The positions of a constructor's fields that have the type itself.
    pub fn recursive_fields(&self, env: &Env, constructor: usize) -> Vec<usize> {
        let (fields, ty) = (&self.constructors[constructor].fields, self.ty(env));
        (0..fields.len()).filter(|&field| env.var_type(fields[field]) == ty).collect()
    }

    fn short_name(&self, env: &Env, constructor: usize) -> String {
        let text = env.text(self.constructors[constructor].name);
        text.rsplit('.').next().unwrap_or(&text).to_owned()
    }

    fn applied(&self, env: &Env, name: Name, arguments: &[Term]) -> Term {
        env.app(env.app(env.make(Node::Const(name)), &self.parameters), arguments)
    }

    fn call(&self, env: &Env, suffix: &str, arguments: &[&[Term]]) -> Term {
        self.applied(env, env.name(&self.derived(env, suffix)), &arguments.concat())
    }

    fn ty(&self, env: &Env) -> Term {
        self.applied(env, self.name, &[])
    }

    /// A constructor's fields, each recursive one followed by a variable for the recursor's result on it.
    fn with_results(&self, env: &Env, constructor: &Constructor, result: impl Fn(Term) -> Term) -> Vec<Term> {
        let mut vars = Vec::new();
        for &field in &constructor.fields {
            vars.push(field);
            let arguments = open_binders(env, env.var_type(field));
            let value = env.app(field, &arguments);
            if crate::type_of(env, value) == self.ty(env) {
                vars.push(env.fresh(env.forall(&arguments, result(value))));
            }
        }
        vars
    }

    fn derive_case(&self, env: &Env) -> Result<(), Error> {
        let (result, value) = (env.var("Result", env.type_sort()), env.var("value", self.ty(env)));
        let branches: Vec<Term> =
            self.constructors.iter().map(|c| env.var("branch", env.forall(&c.fields, result))).collect();
        let steps = self.constructors.iter().zip(&branches).map(|(constructor, &branch)| {
            env.lambda(&self.with_results(env, constructor, |_| result), env.app(branch, &constructor.fields))
        });
        let body =
            self.call(env, "rec", &[&[env.lambda(&[value], result)], &steps.collect::<Vec<_>>(), &[value]]);
        let vars = [&self.parameters[..], &[result, value], &branches].concat();
        define(env, &self.derived(env, "case"), &vars, result, body)?;

        let mut tags = Vec::new();
        for (index, constructor) in self.constructors.iter().enumerate() {
            let built = self.applied(env, constructor.name, &constructor.fields);
            let taken = env.app(branches[index], &constructor.fields);
            let claim = env.eq(result, self.call(env, "case", &[&[result, built], &branches]), taken);
            let vars = [&self.parameters[..], &[result], &branches, &constructor.fields].concat();
            theorem(env, &self.case_equation(env, index), &vars, claim, env.refl(result, taken))?;
            tags.push(env.lambda(&constructor.fields, env.int(index)));
        }
        let tag = self.call(env, "case", &[&[env.int_type(), value], &tags]);
        define(
            env,
            &self.derived(env, "tag"),
            &[&self.parameters[..], &[value]].concat(),
            env.int_type(),
            tag,
        )
    }

    fn derive_injectivity(&self, env: &Env) -> Result<(), Error> {
        let (ty, value) = (self.ty(env), env.fresh(self.ty(env)));
        for (index, constructor) in self.constructors.iter().enumerate() {
            let copy = || constructor.fields.iter().map(|&field| env.fresh(env.var_type(field))).collect();
            let (these, those): (Vec<Term>, Vec<Term>) = (copy(), copy());
            let [left, right] = [&these, &those].map(|fields| self.applied(env, constructor.name, fields));
            let equal = env.fresh(env.eq(ty, left, right));
            let vars = [&self.parameters[..], &these, &those, &[equal]].concat();
            for (position, &field) in constructor.fields.iter().enumerate() {
                let result = env.var_type(field);
                let branches = self.constructors.iter().map(|other| {
                    env.lambda(
                        &other.fields,
                        if other.name == constructor.name { field } else { these[position] },
                    )
                });
                let case = self.call(env, "case", &[&[result, value], &branches.collect::<Vec<_>>()]);
                let proof = env.congr_arg([ty, result], env.lambda(&[value], case), left, right, equal);
                let claim = env.eq(result, these[position], those[position]);
                theorem(env, &self.injectivity(env, index, position), &vars, claim, proof)?;
            }
        }
        Ok(())
    }

    fn derive_size(&self, env: &Env) -> Result<(), Error> {
        let constructors = || self.constructors.iter().enumerate();
        if constructors().all(|(index, _)| self.recursive_fields(env, index).is_empty()) {
            return Ok(());
        }
        let (int, value) = (env.int_type(), env.var("value", self.ty(env)));
        let all = [&self.parameters[..], &[value]].concat();
        let size = |value| self.call(env, "size", &[&[value]]);
        let is_natural = |number| env.call("Int.le", &[env.int(0), number]);
        let total = |parts: Vec<Term>| {
            parts.into_iter().fold(env.int(1), |sum, part| env.call("Int.add", &[sum, part]))
        };
        let results = |vars: &[Term]| -> Vec<Term> {
            vars.windows(2).filter(|pair| env.var_type(pair[0]) == self.ty(env)).map(|pair| pair[1]).collect()
        };
        let parts = |index: usize| -> Vec<Term> {
            self.recursive_fields(env, index)
                .into_iter()
                .map(|field| self.constructors[index].fields[field])
                .collect()
        };
        let unfolded = |index| total(parts(index).into_iter().map(size).collect());

        let steps = self.constructors.iter().map(|constructor| {
            let vars = self.with_results(env, constructor, |_| int);
            env.lambda(&vars, total(results(&vars)))
        });
        let body =
            self.call(env, "rec", &[&[env.lambda(&[value], int)], &steps.collect::<Vec<_>>(), &[value]]);
        define(env, &self.derived(env, "size"), &all, int, body)?;

        let steps = constructors().map(|(index, constructor)| {
            let vars = self.with_results(env, constructor, |field| is_natural(size(field)));
            let premises: Vec<_> = results(&vars).into_iter().map(|hypothesis| (1, hypothesis)).collect();
            env.assume(&vars, env.linear(is_natural(unfolded(index)), &premises))
        });
        let claim = is_natural(size(value));
        let proof =
            self.call(env, "ind", &[&[env.lambda(&[value], claim)], &steps.collect::<Vec<_>>(), &[value]]);
        theorem(env, &self.derived(env, "size.natural"), &all, claim, proof)?;

        for (index, Constructor { name, fields }) in constructors() {
            for position in self.recursive_fields(env, index) {
                let below = |whole| env.call("Int.lt", &[size(fields[position]), whole]);
                let others = parts(index).into_iter().filter(|&other| other != fields[position]);
                let premises: Vec<_> =
                    others.map(|other| (1, self.call(env, "size.natural", &[&[other]]))).collect();
                let (claim, proof) = (
                    below(size(self.applied(env, *name, fields))),
                    env.linear(below(unfolded(index)), &premises),
                );
                theorem(
                    env,
                    &self.smaller(env, index, position),
                    &[&self.parameters[..], fields].concat(),
                    claim,
                    proof,
                )?;
            }
        }
        Ok(())
    }

    fn derive_exhaustiveness(&self, env: &Env) -> Result<(), Error> {
        let (ty, value) = (self.ty(env), env.var("value", self.ty(env)));
        let is = |value, constructor: &Constructor| {
            env.eq(ty, value, self.applied(env, constructor.name, &constructor.fields))
        };
        let options: Vec<Term> =
            self.constructors.iter().map(|c| env.exists(&c.fields, is(value, c))).collect();
        let claim = disjunction(env, &options);
        let at = |term, other| crate::substitute(env, term, &[value], &[other]);
        let steps = self.constructors.iter().enumerate().map(|(index, constructor)| {
            let fields = constructor.fields.iter().map(|&field| env.fresh(env.var_type(field))).collect();
            let own = Constructor { name: constructor.name, fields };
            let built = self.applied(env, own.name, &own.fields);
            let options: Vec<Term> = options.iter().map(|&option| at(option, built)).collect();
            let witnessed = witness(env, options[index], &own.fields, env.refl(ty, built));
            env.assume(
                &self.with_results(env, &own, |field| at(claim, field)),
                inject(env, &options, index, witnessed),
            )
        });
        let proof =
            self.call(env, "ind", &[&[env.lambda(&[value], claim)], &steps.collect::<Vec<_>>(), &[value]]);
        theorem(
            env,
            &self.derived(env, "exhaustive"),
            &[&self.parameters[..], &[value]].concat(),
            claim,
            proof,
        )
    }
}

/// Balanced, so that a large enumeration gives short proofs.
fn disjunction(env: &Env, options: &[Term]) -> Term {
    match options {
        [] => env.constant("False"),
        [only] => *only,
        _ => {
            let (left, right) = options.split_at(options.len() / 2);
            env.or(disjunction(env, left), disjunction(env, right))
        }
    }
}

fn inject(env: &Env, options: &[Term], index: usize, proof: Term) -> Term {
    if options.len() == 1 {
        return proof;
    }
    let (left, right) = options.split_at(options.len() / 2);
    let (side, inner) = match index.checked_sub(left.len()) {
        None => ("Or.left", inject(env, left, index, proof)),
        Some(index) => ("Or.right", inject(env, right, index, proof)),
    };
    env.call(side, &[disjunction(env, left), disjunction(env, right), inner])
}

/// Proves nested existentials from a proof of their body at `values`.
fn witness(env: &Env, claim: Term, values: &[Term], proof: Term) -> Term {
    let (Some((&value, rest)), Some([ty, predicate])) = (values.split_first(), env.as_app(claim, "Exists"))
    else {
        return proof;
    };
    let inner = crate::beta(env, env.app(predicate, &[value]));
    env.call("Exists.intro", &[ty, predicate, value, witness(env, inner, rest, proof)])
}

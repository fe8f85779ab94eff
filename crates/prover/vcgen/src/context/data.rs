//! Case splits on the values of data types.

use memproof_kernel::{Declaration, Node, Term};
use memproof_logic::{Build, type_of};

use super::{Context, Proof};

impl Context<'_> {
    /// Splits on the constructor of `value`. `rest` is given its form, and proves `conclusion(form)`.
    pub fn by_constructor(
        &self,
        value: Term,
        conclusion: &dyn Fn(Term) -> Term,
        field_names: &[Term],
        rest: &mut dyn FnMut(Term) -> Proof,
    ) -> Proof {
        let t = self.env;
        let ty = type_of(t, value);
        let any = t.fresh(ty);
        let motive = t.lambda(&[any], t.arrow(t.eq(ty, value, any), conclusion(any)));
        let proof = self.induction(motive, value, field_names, &mut |form| {
            self.forms.borrow_mut().push((value, form));
            let proof = self.in_case(t.eq(ty, value, form), conclusion(form), || rest(form));
            self.forms.borrow_mut().pop();
            proof
        })?;
        Ok(t.app(proof, &[t.refl(ty, value)]))
    }

    /// Proves `motive(value)` from each constructor's case. Fields are named after the parameters of the
    /// functions in `branches`, where there are any.
    pub fn induction(
        &self,
        motive: Term,
        value: Term,
        branches: &[Term],
        case: &mut dyn FnMut(Term) -> Proof,
    ) -> Proof {
        let t = self.env;
        let ty = type_of(t, value);
        let (data, parameters) = t.as_call(ty).expect("only values of data types are split on");
        let recursor = t.app(t.constant(&format!("{}.ind", t.text(data))), &parameters);
        let mut proof = t.app(recursor, &[motive]);
        for (index, mut form) in self.constructors(ty).into_iter().enumerate() {
            let (mut bound, mut branch) = (Vec::new(), branches.get(index).copied());
            let mark = self.variable_count();
            while let Node::Pi(domain, _) = t.node(type_of(t, form)) {
                let field = self.variable_like(branch, domain);
                bound.push(field);
                bound.extend(self.hypothesis_for(field, ty, motive).map(|claim| t.fresh(claim)));
                form = t.app(form, &[field]);
                branch =
                    branch.and_then(|b| if let Node::Lam(_, body) = t.node(b) { Some(body) } else { None });
            }
            let result = case(form);
            self.forget_variables(mark);
            proof = t.app(proof, &[t.assume(&bound, result?)]);
        }
        Ok(t.app(proof, &[value]))
    }

    /// The induction hypothesis that a field brings, if it is or returns a value of type `data`.
    fn hypothesis_for(&self, field: Term, data: Term, motive: Term) -> Option<Term> {
        let t = self.env;
        let ty = type_of(t, field);
        let Node::Pi(domain, _) = t.node(ty) else { return (ty == data).then(|| t.app(motive, &[field])) };
        let argument = t.fresh(domain);
        Some(t.forall(&[argument], self.hypothesis_for(t.app(field, &[argument]), data, motive)?))
    }

    /// The constructors of a data type, applied to its parameters.
    pub fn constructors(&self, ty: Term) -> Vec<Term> {
        let t = self.env;
        let Some((data, parameters)) = t.as_call(ty) else { return Vec::new() };
        let Some(Declaration::Inductive { constructors, .. }) = t.declaration(data) else {
            return Vec::new();
        };
        constructors.iter().map(|&(name, _)| t.app(t.make(Node::Const(name)), &parameters)).collect()
    }

    /// Which constructor `term` is made with, and its fields.
    pub fn as_constructed(&self, term: Term) -> Option<(usize, Vec<Term>)> {
        let t = self.env;
        let (head, mut arguments) = t.as_call(term)?;
        let (data, _) = t.as_call(type_of(t, term))?;
        let Declaration::Inductive { parameters, constructors, .. } = t.declaration(data)? else {
            return None;
        };
        let index = constructors.iter().position(|&(name, _)| name == head)?;
        Some((index, arguments.split_off(parameters as usize)))
    }

    pub fn form_of(&self, value: Term) -> Option<Term> {
        self.forms.borrow().iter().rev().find(|&&(known, _)| known == value).map(|&(_, form)| form)
    }

    pub fn fresh_arguments(&self, mut function: Term) -> Vec<Term> {
        let (t, mut arguments) = (self.env, Vec::new());
        while let Node::Pi(domain, _) = t.node(type_of(t, function)) {
            arguments.push(t.fresh(domain));
            function = t.app(function, &arguments[arguments.len() - 1..]);
        }
        arguments
    }
}

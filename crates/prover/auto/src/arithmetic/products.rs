//! The order of products that share a factor. A law is stated only where the model breaks it.

use memproof_kernel::Term;

use crate::Solver;
use crate::graph::NodeId;
use crate::number::{Num, ZERO};
use crate::syntax::Operation;

/// The gaps between two cofactors that are tried, in this order. Using the model's own gap would never end.
const GAPS: [i128; 5] = [1, 0, -1, 2, -2];

/// The second factor of a product, with its value and that of the product.
#[derive(Clone)]
struct Multiple {
    cofactor: Term,
    value: Num,
    product: Num,
}

impl Solver<'_> {
    fn whole_value(&self, node: NodeId) -> Option<Num> {
        self.node_value(node).filter(|(_, under)| under.is_one()).map(|(value, _)| value)
    }

    fn as_multiple(&self, node: NodeId) -> Option<(NodeId, Multiple)> {
        let (Operation::Mul, factor, cofactor) = self.syntax.operation(self.graph[node].term)? else {
            return None;
        };
        let (value, product) = (self.whole_value(self.graph.find(cofactor)?)?, self.whole_value(node)?);
        Some((self.graph.find(factor)?, Multiple { cofactor, value, product }))
    }

    /// States that `x + gap <= y` puts `k * x + k * gap` and `k * y` in order. Says whether that was called for.
    pub(crate) fn order_products(&mut self) -> bool {
        let products: Vec<_> = self.operations.iter().filter_map(|&node| self.as_multiple(node)).collect();
        self.steps += products.len().pow(2) as u64 / 4;
        let zero = Multiple { cofactor: self.syntax.number(&ZERO), value: ZERO, product: ZERO };
        for (factor, own) in &products {
            let Some(k) = self.whole_value(*factor) else { continue };
            let siblings =
                products.iter().filter(|(other, _)| self.graph.same(*other, *factor)).map(|(_, each)| each);
            let pairs: Vec<_> =
                [(own, &zero), (&zero, own)].into_iter().chain(siblings.map(|other| (own, other))).collect();
            for ((x, y), gap) in pairs.into_iter().flat_map(|pair| GAPS.map(|gap| (pair, Num::Small(gap)))) {
                let excess = &(&y.product - &x.product) - &(&k * &gap);
                let lemma = match (excess.is_negative(), excess.is_positive()) {
                    _ if &x.value + &gap > y.value => continue,
                    (true, _) if !k.is_negative() => "logic.mul_rises",
                    (_, true) if !k.is_positive() => "logic.mul_falls",
                    _ => continue,
                };
                let values = [self.graph[*factor].term, x.cofactor, self.syntax.number(&gap), y.cofactor];
                if self.first_time(self.env.constant(lemma), &values) {
                    self.cite(lemma, &values, self.graph[*factor].generation);
                    return true;
                }
            }
        }
        false
    }
}

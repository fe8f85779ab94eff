(* Written by `memproof export`. Check it with `coqc`: the last line lists the axioms that it rests on. *)

Require Import ZArith Lia ClassicalEpsilon FunctionalExtensionality PropExtensionality.

(* The kernel's `Type`. It holds `Prop`, so it lies above `Set`. *)
Universe data.
Constraint Set < data.
Notation Data := Type@{data}.

(* The kernel's axioms: the classical ones from Coq's library, and those on integers proved. *)
Module Axioms.
  Local Open Scope Z_scope.

  Definition excluded_middle := classic.
  Lemma propext (p q : Prop) : (p -> q) -> (q -> p) -> p = q.
  Proof. intros. now apply propositional_extensionality. Qed.
  Definition funext (A B : Data) (f g : A -> B) := functional_extensionality f g.
  Definition choose (A : Data) (default : A) (p : A -> Prop) := epsilon (inhabits default) p.
  Definition choose_spec (A : Data) (default : A) (p : A -> Prop) := epsilon_spec (inhabits default) p.

  Lemma le_total a b : a <= b \/ b + 1 <= a.
  Proof. lia. Qed.
  Definition le_antisymm := Z.le_antisymm.
  Definition induction := natlike_ind.
  Definition mul_comm := Z.mul_comm.
  Definition mul_assoc a b c := eq_sym (Z.mul_assoc a b c).
  Definition mul_add := Z.mul_add_distr_l.
  Definition mul_nonneg := Z.mul_nonneg_nonneg.
  Lemma div_mod a b : 0 + 1 <= b -> a = b * (a / b) + a mod b.
  Proof. intros. apply Z.div_mod. lia. Qed.
  Lemma mod_bounds a b : 0 + 1 <= b -> 0 <= a mod b /\ a mod b + 1 <= b.
  Proof. intros. pose proof (Z.mod_pos_bound a b). lia. Qed.
  Definition and_zero := Z.land_0_r.
  Lemma and_step a b : Z.land a b = 2 * Z.land (a / 2) (b / 2) + (a mod 2) * (b mod 2).
  Proof.
    rewrite (Z.div_mod (Z.land a b) 2) by discriminate.
    rewrite <- !Z.div2_div, !Z.div2_spec, Z.shiftr_land, <- !Z.bit0_mod, Z.land_spec.
    now destruct (Z.testbit a 0), (Z.testbit b 0).
  Qed.
  Definition shl_zero := Z.shiftl_0_r.
  Lemma shl_succ a n : 0 <= n -> Z.shiftl a (n + 1) = 2 * Z.shiftl a n.
  Proof. intros. rewrite !Z.shiftl_mul_pow2, Z.pow_add_r by lia. ring. Qed.
End Axioms.

(* The kernel's rule `Linear`, by reflection. Each distinct use becomes a lemma over its atoms. *)
Module Linear.
  Local Open Scope Z_scope.

  Inductive numbers := Nil | Cons (first : Z) (rest : numbers).
  Inductive expr := Num (z : Z) | Atom (i : nat) | Add (a b : expr) | Sub (a b : expr) | Mul (a b : expr).
  Inductive claim := Absurd | Le (a b : expr) | Eq (a b : expr).
  Inductive premises := Done | Given (factor : Z) (p : claim) (rest : premises).

  Definition first l := match l with Nil => 0 | Cons x _ => x end.
  Definition rest l := match l with Nil => Nil | Cons _ r => r end.
  Fixpoint nth i l := match i with O => first l | S i => nth i (rest l) end.

  Fixpoint value atoms e :=
    match e with
    | Num z => z
    | Atom i => nth i atoms
    | Add a b => value atoms a + value atoms b
    | Sub a b => value atoms a - value atoms b
    | Mul a b => value atoms a * value atoms b
    end.
  Definition holds atoms p :=
    match p with
    | Absurd => False
    | Le a b => value atoms a <= value atoms b
    | Eq a b => value atoms a = value atoms b
    end.
  Fixpoint implies atoms ps (goal : Prop) :=
    match ps with Done => goal | Given _ p ps => holds atoms p -> implies atoms ps goal end.

  (* A normal form lists the constant, and then the coefficient of each atom. *)
  Fixpoint dot p l := match p with Nil => 0 | Cons c p => c * first l + dot p (rest l) end.
  Fixpoint add p q :=
    match p, q with Nil, r | r, Nil => r | Cons a p, Cons b q => Cons (a + b) (add p q) end.
  Fixpoint scale k p := match p with Nil => Nil | Cons c p => Cons (c * k) (scale k p) end.
  Fixpoint single i := match i with O => Cons 1 Nil | S i => Cons 0 (single i) end.
  Fixpoint is_zero p := match p with Nil => true | Cons 0 p => is_zero p | _ => false end.
  Definition both f (p q : option numbers) : option numbers :=
    match p, q with Some p, Some q => f p q | _, _ => None end.
  Definition mul p q :=
    if is_zero (rest p) then Some (scale (first p) q)
    else if is_zero (rest q) then Some (scale (first q) p)
    else None.
  Fixpoint normal e :=
    match e with
    | Num z => Some (Cons z Nil)
    | Atom i => Some (single (S i))
    | Add a b => both (fun p q => Some (add p q)) (normal a) (normal b)
    | Sub a b => both (fun p q => Some (add p (scale (-1) q))) (normal a) (normal b)
    | Mul a b => both mul (normal a) (normal b)
    end.

  Lemma dot_add p : forall q l, dot (add p q) l = dot p l + dot q l.
  Proof. induction p; destruct q; intros; cbn; rewrite ?IHp; ring. Qed.
  Lemma dot_scale k p : forall l, dot (scale k p) l = k * dot p l.
  Proof. induction p; intros; cbn; rewrite ?IHp; ring. Qed.
  Lemma dot_single i : forall l, dot (single i) l = nth i l.
  Proof. induction i; intros; cbn [single dot nth]; rewrite ?IHi; ring. Qed.
  Lemma dot_zero p : forall l, is_zero p = true -> dot p l = 0.
  Proof. induction p as [|[]]; cbn; auto; discriminate. Qed.
  Lemma dot_constant p l : is_zero (rest p) = true -> dot p (Cons 1 l) = first p.
  Proof. destruct p; cbn; auto. intros. rewrite dot_zero by assumption. ring. Qed.

  Lemma normal_value atoms e : forall p, normal e = Some p -> dot p (Cons 1 atoms) = value atoms e.
  Proof.
    induction e; cbn [normal value]; intros p H.
    1: injection H as <-; cbn; ring.
    1: injection H as <-; apply (dot_single (S i)).
    all: destruct (normal e1) as [a|], (normal e2) as [b|]; try discriminate.
    all: rewrite <- (IHe1 a), <- (IHe2 b) by reflexivity.
    1, 2: injection H as <-; rewrite dot_add, ?dot_scale; ring.
    unfold both, mul in H. destruct (is_zero (rest a)) eqn:A; [|destruct (is_zero (rest b)) eqn:B; [|easy]].
    - injection H as <-. now rewrite dot_scale, (dot_constant a).
    - injection H as <-. rewrite dot_scale, (dot_constant b) by assumption. ring.
  Qed.

  Definition difference p := match p with Absurd => Num (-1) | Le a b | Eq a b => Sub b a end.
  Definition is_equation p := match p with Eq _ _ => true | _ => false end.

  (* `sum` is at least zero, and if `exact` it is zero. *)
  Definition concludes k goal sum (exact : bool) :=
    match normal (match goal with Absurd => sum | _ => Sub (Mul (Num k) (difference goal)) sum end) with
    | None => false
    | Some p =>
        is_zero (rest p) && (0 <? k) &&
        match goal with Absurd => first p <? 0 | Le _ _ => - k <? first p | Eq _ _ => exact && (first p =? 0) end
    end%bool.
  Fixpoint check k goal ps sum exact :=
    match ps with
    | Done => concludes k goal sum exact
    | Given c p ps =>
        (is_equation p || (0 <=? c)) &&
        check k goal ps (Add (Mul (Num c) (difference p)) sum) (is_equation p && exact)
    end%bool.

  Lemma check_sound atoms k goal ps : forall sum exact,
    0 <= value atoms sum -> (exact = true -> value atoms sum = 0) ->
    check k goal ps sum exact = true -> implies atoms ps (holds atoms goal).
  Proof.
    induction ps as [|c p ps IH]; cbn [check implies]; intros sum exact Least Exact H.
    - unfold concludes in H. destruct (normal _) as [p|] eqn:N; [|easy].
      apply andb_prop in H as [[Constant K%Z.ltb_lt]%andb_prop H].
      apply (normal_value atoms) in N. rewrite dot_constant in N by assumption.
      destruct goal; cbn [holds value difference] in *.
      + apply Z.ltb_lt in H. lia.
      + apply Z.ltb_lt in H. nia.
      + apply andb_prop in H as [E%Exact H%Z.eqb_eq]. nia.
    - apply andb_prop in H as [Sign H]. intros Holds. revert H.
      destruct p; [easy|apply Z.leb_le in Sign|]; apply IH; cbn [holds value difference] in *.
      + nia.
      + easy.
      + nia.
      + intros E%Exact. nia.
  Qed.

  Theorem sound atoms k goal ps : check k goal ps (Num 0) true = true -> implies atoms ps (holds atoms goal).
  Proof. now apply check_sound. Qed.
End Linear.

(* Coq is to unfold in the kernel's order: first the names `t…` that only share a subterm, then definitions,
   the latest first, and arithmetic last. *)
Strategy 2000000000 [Z.add Z.sub Z.mul Z.div Z.modulo Z.land Z.shiftl Z.le].
Unset Elimination Schemes.
Unset Auto Template Polymorphism.


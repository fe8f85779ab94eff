//! VEX's intermediate code, read through offsets that the build takes from its headers.

use alloc::vec::Vec;
use core::ops::Range;
use core::ptr::NonNull;

use super::constants::*;
use super::ffi;
use crate::shadow::{peek, poke};

pub type Type = u32;
pub type Op = u32;
pub type Temporary = u32;

macro_rules! handles {
    ($($name:ident),*) => {$(
        /// Valid until the current translation ends.
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub struct $name(NonNull<u8>);
    )*};
}

handles!(Block, Stmt, Expr);

fn field<T: Copy>(node: NonNull<u8>, offset: usize) -> T {
    peek(node.as_ptr() as u64 + offset as u64)
}

fn expressions(array: NonNull<u8>) -> Vec<Expr> {
    (0..).map_while(|index| field(array, 8 * index)).collect()
}

/// A rotating array of registers: the x87 stack.
#[derive(Clone, Copy)]
pub struct Indexed {
    pub base: usize,
    elements: i32,
    index: Expr,
    bias: i32,
}

impl Indexed {
    fn new(array: NonNull<u8>, index: Expr, bias: i32) -> Indexed {
        let base = field::<i32>(array, IRRegArray_base) as usize;
        Indexed { base, elements: field(array, IRRegArray_nElems), index, bias }
    }

    fn array(self, plane: usize) -> *mut u8 {
        ffi::mkIRRegArray((self.base + plane * GUEST_SIZE) as i32, Ity_I64, self.elements)
    }

    pub fn get(self, plane: usize) -> Expr {
        // SAFETY: the array is fresh from VEX.
        unsafe { ffi::IRExpr_GetI(self.array(plane), self.index, self.bias) }
    }

    pub fn put(self, plane: usize, value: Expr) -> Stmt {
        // SAFETY: the array and the details are fresh from VEX.
        unsafe { ffi::IRStmt_PutI(ffi::mkIRPutI(self.array(plane), self.index, self.bias, value)) }
    }
}

pub enum ExprView {
    Get(usize, Type),
    GetIndexed(Indexed),
    /// A temporary or a constant.
    Atom,
    Unary(Op, Expr),
    Binary(Op, Expr, Expr),
    /// Three or four operands.
    Nary(Op, Vec<Expr>),
    Load(Type, Expr),
    Choice(Expr, Expr, Expr),
    /// The arguments that the result depends on.
    PureCall(Vec<Expr>),
    Other,
}

impl Expr {
    pub fn view(self) -> ExprView {
        let node = self.0;
        let operands = |details, offsets: &[usize]| offsets.iter().map(|at| field(details, *at)).collect();
        match field(node, 0) {
            Iex_RdTmp | Iex_Const => ExprView::Atom,
            Iex_Get => ExprView::Get(field::<i32>(node, Iex_Get_offset) as usize, field(node, Iex_Get_ty)),
            Iex_GetI => ExprView::GetIndexed(Indexed::new(
                field(node, Iex_GetI_descr),
                field(node, Iex_GetI_ix),
                field(node, Iex_GetI_bias),
            )),
            Iex_Unop => ExprView::Unary(field(node, Iex_Unop_op), field(node, Iex_Unop_arg)),
            Iex_Binop => ExprView::Binary(
                field(node, Iex_Binop_op),
                field(node, Iex_Binop_arg1),
                field(node, Iex_Binop_arg2),
            ),
            Iex_Triop => {
                let details = field(node, Iex_Triop_details);
                ExprView::Nary(
                    field(details, IRTriop_op),
                    operands(details, &[IRTriop_arg1, IRTriop_arg2, IRTriop_arg3]),
                )
            }
            Iex_Qop => {
                let details = field(node, Iex_Qop_details);
                let offsets = [IRQop_arg1, IRQop_arg2, IRQop_arg3, IRQop_arg4];
                ExprView::Nary(field(details, IRQop_op), operands(details, &offsets))
            }
            Iex_Load => ExprView::Load(field(node, Iex_Load_ty), field(node, Iex_Load_addr)),
            Iex_ITE => ExprView::Choice(
                field(node, Iex_ITE_cond),
                field(node, Iex_ITE_iftrue),
                field(node, Iex_ITE_iffalse),
            ),
            Iex_CCall => {
                let ignored: u32 = field(field(node, Iex_CCall_cee), IRCallee_mcx_mask);
                let all = expressions(field(node, Iex_CCall_args)).into_iter().enumerate();
                ExprView::PureCall(all.filter(|(at, _)| ignored >> at & 1 == 0).map(|(_, it)| it).collect())
            }
            _ => ExprView::Other,
        }
    }

    /// A test of the flags that VEX has not turned into a comparison: its condition code, the kind of
    /// instruction that set the flags, and that one's operands.
    pub fn flag_test(self) -> Option<[Expr; 4]> {
        let callee = (field::<u32>(self.0, 0) == Iex_CCall).then(|| field(self.0, Iex_CCall_cee))?;
        // SAFETY: every callee has a name.
        let name = unsafe { core::ffi::CStr::from_ptr(field(callee, IRCallee_name)) };
        let arguments = expressions(field(self.0, Iex_CCall_args));
        arguments.first_chunk().copied().filter(|_| name == c"amd64g_calculate_condition")
    }

    pub fn temporary(self) -> Option<Temporary> {
        (field::<u32>(self.0, 0) == Iex_RdTmp).then(|| field(self.0, Iex_RdTmp_tmp))
    }

    /// For a vector, one bit for each byte.
    pub fn constant(self) -> Option<u64> {
        let constant = (field::<u32>(self.0, 0) == Iex_Const).then(|| field(self.0, Iex_Const_con))?;
        Some(match field(constant, 0) {
            Ico_U1 | Ico_U8 => field::<u8>(constant, IRConst_Ico).into(),
            Ico_U16 | Ico_V128 => field::<u16>(constant, IRConst_Ico).into(),
            Ico_U32 | Ico_F32 | Ico_F32i | Ico_V256 => field::<u32>(constant, IRConst_Ico).into(),
            _ => field(constant, IRConst_Ico),
        })
    }

    pub fn new_constant(ty: Type, value: u64) -> Expr {
        let constant = match ty {
            Ity_I1 => ffi::IRConst_U1(value != 0),
            Ity_I8 => ffi::IRConst_U8(value as u8),
            Ity_I16 => ffi::IRConst_U16(value as u16),
            Ity_I32 => ffi::IRConst_U32(value as u32),
            Ity_V128 => ffi::IRConst_V128(value as u16),
            Ity_V256 => ffi::IRConst_V256(value as u32),
            _ => ffi::IRConst_U64(value),
        };
        // SAFETY: the constant is fresh from VEX.
        unsafe { ffi::IRExpr_Const(constant) }
    }
}

/// One word of a compare-and-swap.
pub struct Swap {
    pub old: Temporary,
    pub expected: Expr,
    pub new: Expr,
}

/// A call to one of VEX's helpers with side effects.
pub struct Effects {
    pub guard: Expr,
    pub arguments: Vec<Expr>,
    pub result: Option<Temporary>,
    /// Whether it writes there, the address and the size.
    pub memory: Option<(bool, Expr, u64)>,
    pub touches_registers: bool,
    pub written_registers: Vec<Range<usize>>,
}

pub enum StmtView {
    Instruction(u64),
    /// Follows a call or a return, and names where it goes.
    Transfer(Expr),
    Put(usize, Expr),
    PutIndexed(Indexed, Expr),
    Assign(Temporary, Expr),
    Store {
        address: Expr,
        value: Expr,
        guard: Option<Expr>,
    },
    GuardedLoad {
        result: Temporary,
        address: Expr,
        otherwise: Expr,
        guard: Expr,
    },
    CompareAndSwap(Expr, Vec<Swap>),
    Call(Effects),
    Exit {
        guard: Expr,
        is_branch: bool,
    },
    Nothing,
    Other,
}

impl Stmt {
    pub fn view(self) -> StmtView {
        let node = self.0;
        match field(node, 0) {
            Ist_NoOp => StmtView::Nothing,
            Ist_IMark => StmtView::Instruction(field(node, Ist_IMark_addr)),
            Ist_AbiHint => StmtView::Transfer(field(node, Ist_AbiHint_nia)),
            Ist_Put => StmtView::Put(field::<i32>(node, Ist_Put_offset) as usize, field(node, Ist_Put_data)),
            Ist_WrTmp => StmtView::Assign(field(node, Ist_WrTmp_tmp), field(node, Ist_WrTmp_data)),
            Ist_Store => StmtView::Store {
                address: field(node, Ist_Store_addr),
                value: field(node, Ist_Store_data),
                guard: None,
            },
            Ist_Exit => StmtView::Exit {
                guard: field(node, Ist_Exit_guard),
                is_branch: field::<u32>(node, Ist_Exit_jk) == Ijk_Boring,
            },
            Ist_PutI => {
                let it = field(node, Ist_PutI_details);
                let place =
                    Indexed::new(field(it, IRPutI_descr), field(it, IRPutI_ix), field(it, IRPutI_bias));
                StmtView::PutIndexed(place, field(it, IRPutI_data))
            }
            Ist_StoreG => {
                let it = field(node, Ist_StoreG_details);
                let guard = Some(field(it, IRStoreG_guard));
                StmtView::Store { address: field(it, IRStoreG_addr), value: field(it, IRStoreG_data), guard }
            }
            Ist_LoadG => {
                let it = field(node, Ist_LoadG_details);
                StmtView::GuardedLoad {
                    result: field(it, IRLoadG_dst),
                    address: field(it, IRLoadG_addr),
                    otherwise: field(it, IRLoadG_alt),
                    guard: field(it, IRLoadG_guard),
                }
            }
            Ist_CAS => {
                let it = field(node, Ist_CAS_details);
                let halves =
                    [(IRCAS_oldLo, IRCAS_expdLo, IRCAS_dataLo), (IRCAS_oldHi, IRCAS_expdHi, IRCAS_dataHi)];
                let swap = |(old, expected, new)| {
                    let expected: Option<Expr> = field(it, expected);
                    Some(Swap { old: field(it, old), expected: expected?, new: field(it, new) })
                };
                StmtView::CompareAndSwap(field(it, IRCAS_addr), halves.into_iter().filter_map(swap).collect())
            }
            Ist_Dirty => StmtView::Call(effects(field(node, Ist_Dirty_details))),
            _ => StmtView::Other,
        }
    }

    /// Calls `function` if `guard` holds. With `registers`, it may read and write them all, shadows included.
    pub fn call(function: usize, arguments: &[Expr], guard: Option<Expr>, registers: bool) -> Stmt {
        let mut list = [None; 7];
        list.iter_mut().zip(arguments).for_each(|(slot, argument)| *slot = Some(*argument));
        // SAFETY: the list ends with a null, and VEX copies it.
        let call = unsafe {
            ffi::unsafeIRDirty_0_N(
                0,
                c"memproof".as_ptr(),
                function,
                ffi::shallowCopyIRExprVec(list.as_ptr()),
            )
        };
        let at = |offset: usize| call as u64 + offset as u64;
        if let Some(guard) = guard {
            poke(at(IRDirty_guard), guard);
        }
        if registers {
            poke(at(IRDirty_nFxState), 1i32);
            poke(at(IRDirty_fxState), [Ifx_Modify as u16, RAX as u16, (3 * GUEST_SIZE - RAX) as u16, 0]);
        }
        // SAFETY: the call is fresh from VEX.
        unsafe { ffi::IRStmt_Dirty(call) }
    }
}

fn effects(call: NonNull<u8>) -> Effects {
    const { assert!(IRDirty_effect_size == 8) };
    let count = field::<i32>(call, IRDirty_nFxState) as usize;
    let mut written_registers = Vec::new();
    for index in 0..count {
        let [kind, offset, size, repetition]: [u16; 4] = field(call, IRDirty_fxState + 8 * index);
        let [repeats, stride] = repetition.to_le_bytes().map(usize::from);
        let starts = (0..=repeats).map(|repeat| usize::from(offset) + repeat * stride);
        if u32::from(kind) != Ifx_Read {
            written_registers.extend(starts.map(|start| start..start + usize::from(size)));
        }
    }
    let effect: u32 = field(call, IRDirty_mFx);
    let size = field::<i32>(call, IRDirty_mSize) as u64;
    Effects {
        guard: field(call, IRDirty_guard),
        arguments: expressions(field(call, IRDirty_args)),
        result: Some(field(call, IRDirty_tmp)).filter(|result| *result != u32::MAX),
        memory: (effect != Ifx_None).then(|| (effect != Ifx_Read, field(call, IRDirty_mAddr), size)),
        touches_registers: count > 0,
        written_registers,
    }
}

impl Block {
    pub fn length(self) -> usize {
        field::<i32>(self.0, IRSB_stmts_used) as usize
    }

    pub fn statements(self) -> impl Iterator<Item = Stmt> {
        (0..self.length()).map(move |index| field(field(self.0, IRSB_stmts), 8 * index))
    }

    /// Where control goes at the end, and how.
    pub fn next(self) -> (Expr, u32) {
        (field(self.0, IRSB_next), field(self.0, IRSB_jumpkind))
    }

    pub fn temporaries(self) -> usize {
        field::<i32>(field(self.0, IRSB_tyenv), IRTypeEnv_types_used) as usize
    }

    pub fn new_temporary(self, ty: Type) -> Temporary {
        // SAFETY: the block's own table of types.
        unsafe { ffi::newIRTemp(field(self.0, IRSB_tyenv), ty) }
    }

    pub fn type_of(self, expression: Expr) -> Type {
        // SAFETY: the block's own table of types.
        unsafe { ffi::typeOfIRExpr(field(self.0, IRSB_tyenv), expression) }
    }

    pub fn without_statements(self) -> Block {
        ffi::deepCopyIRSBExceptStmts(self)
    }

    pub fn push(self, statement: Stmt) {
        ffi::addStmtToIRSB(self, statement);
    }
}

pub fn size_of(ty: Type) -> u64 {
    match ty {
        Ity_I1 | Ity_I8 => 1,
        Ity_I16 | Ity_F16 => 2,
        Ity_I32 | Ity_F32 => 4,
        Ity_I64 | Ity_F64 => 8,
        Ity_V256 => 32,
        _ => 16,
    }
}

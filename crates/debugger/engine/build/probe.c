/* Prints, as Rust, the numbers that differ between Valgrind's releases. The build script adds enums.h. */
#include <stddef.h>
#include <stdio.h>

#include "pub_tool_basics.h"
#include "libvex_guest_amd64.h"
#include "memcheck.h"
#include "pub_tool_aspacehl.h"
#include "pub_tool_aspacemgr.h"
#include "pub_tool_gdbserver.h"
#include "pub_tool_machine.h"
#include "pub_tool_stacktrace.h"
#include "pub_tool_tooliface.h"

/* The engine declares these in Rust. A release that changes one fails to compile here. */
void VG_(basic_tool_funcs)(void (*)(void),
                           IRSB *(*)(VgCallbackClosure *, IRSB *, const VexGuestLayout *,
                                     const VexGuestExtents *, const VexArchInfo *, IRType, IRType),
                           void (*)(Int));
void VG_(needs_client_requests)(Bool (*)(ThreadId, UWord *, UWord *));
void VG_(needs_syscall_wrapper)(void (*)(ThreadId, UInt, UWord *, UInt),
                                void (*)(ThreadId, UInt, UWord *, UInt, SysRes));
void VG_(track_new_mem_startup)(void (*)(Addr, SizeT, Bool, Bool, Bool, ULong));
void VG_(track_new_mem_mmap)(void (*)(Addr, SizeT, Bool, Bool, Bool, ULong));
void VG_(track_change_mem_mprotect)(void (*)(Addr, SizeT, Bool, Bool, Bool));
void VG_(track_pre_mem_read)(void (*)(CorePart, ThreadId, const HChar *, Addr, SizeT));
void VG_(track_pre_mem_read_asciiz)(void (*)(CorePart, ThreadId, const HChar *, Addr));
void VG_(track_pre_mem_write)(void (*)(CorePart, ThreadId, const HChar *, Addr, SizeT));
void VG_(track_post_mem_write)(void (*)(CorePart, ThreadId, Addr, SizeT));
void VG_(track_pre_reg_read)(void (*)(CorePart, ThreadId, const HChar *, PtrdiffT, SizeT));
void VG_(track_post_reg_write)(void (*)(CorePart, ThreadId, PtrdiffT, SizeT));
UInt VG_(get_StackTrace)(ThreadId, StackTrace, UInt, StackTrace, StackTrace, Word);
void VG_(get_shadow_regs_area)(ThreadId, UChar *, Int, PtrdiffT, SizeT);
void VG_(set_shadow_regs_area)(ThreadId, Int, PtrdiffT, SizeT, const UChar *);
Addr *VG_(get_segment_starts)(UInt, Int *);
VexTranslateResult LibVEX_Translate(VexTranslateArgs *);
_Static_assert(sizeof(VexTranslateResult) > 16 && sizeof(VexTranslateResult) <= 64, "returned through memory");
_Static_assert(sizeof(SysRes) == 16 && sizeof(Bool) == 1, "as in the Rust declarations");

static void constant(const char *name, const char *type, size_t value) {
    printf("pub const ");
    for (; *name; name++) putchar(*name == '.' ? '_' : *name);
    printf(": %s = %zu;\n", type, value);
}

#define ENUM(name) constant(#name, "u32", name);
#define FIELD(type, field) constant(#type "_" #field, "usize", offsetof(type, field))
#define EXPR(field) constant("Iex_" #field, "usize", offsetof(IRExpr, Iex.field))
#define STMT(field) constant("Ist_" #field, "usize", offsetof(IRStmt, Ist.field))
#define GUEST(name) constant(#name, "usize", offsetof(VexGuestAMD64State, guest_##name))

int main(void) {
#include "enums.h"
    ENUM(Vg_CoreSysCall) ENUM(SkAnonC) ENUM(SkFileC) ENUM(SkShmC) ENUM(VexTransOutputFull)
    ENUM(VexRegUpdAllregsAtMemAccess)
    ENUM(VG_USERREQ__GDB_MONITOR_COMMAND) ENUM(VG_USERREQ__MAKE_MEM_DEFINED)
    ENUM(VG_USERREQ__MAKE_MEM_UNDEFINED) ENUM(VG_USERREQ__MAKE_MEM_DEFINED_IF_ADDRESSABLE)
    constant("GUEST_SIZE", "usize", sizeof(VexGuestAMD64State));
    GUEST(RAX); GUEST(RCX); GUEST(RDX); GUEST(RBX); GUEST(RSP); GUEST(RBP); GUEST(RSI); GUEST(RDI);
    GUEST(R8); GUEST(R9); GUEST(R10); GUEST(R12); GUEST(R15); GUEST(RIP); GUEST(CC_DEP1); GUEST(CC_DEP2);
    GUEST(FS_CONST); GUEST(YMM0); GUEST(FTOP); GUEST(FPREG); GUEST(CMSTART);
    EXPR(Get.offset); EXPR(Get.ty); EXPR(GetI.descr); EXPR(GetI.ix); EXPR(GetI.bias); EXPR(RdTmp.tmp);
    EXPR(Qop.details); EXPR(Triop.details); EXPR(Binop.op); EXPR(Binop.arg1); EXPR(Binop.arg2);
    EXPR(Unop.op); EXPR(Unop.arg); EXPR(Load.ty); EXPR(Load.addr); EXPR(Const.con); EXPR(CCall.cee);
    EXPR(CCall.args); EXPR(ITE.cond); EXPR(ITE.iftrue); EXPR(ITE.iffalse);
    STMT(IMark.addr); STMT(AbiHint.nia); STMT(Put.offset); STMT(Put.data); STMT(PutI.details);
    STMT(WrTmp.tmp); STMT(WrTmp.data); STMT(Store.addr); STMT(Store.data); STMT(StoreG.details);
    STMT(LoadG.details); STMT(CAS.details); STMT(Dirty.details); STMT(Exit.guard); STMT(Exit.jk);
    FIELD(IRConst, Ico); FIELD(IRCallee, mcx_mask); FIELD(IRCallee, name); FIELD(IRRegArray, base); FIELD(IRRegArray, nElems);
    FIELD(IRTriop, op); FIELD(IRTriop, arg1); FIELD(IRTriop, arg2); FIELD(IRTriop, arg3);
    FIELD(IRQop, op); FIELD(IRQop, arg1); FIELD(IRQop, arg2); FIELD(IRQop, arg3); FIELD(IRQop, arg4);
    FIELD(IRPutI, descr); FIELD(IRPutI, ix); FIELD(IRPutI, bias); FIELD(IRPutI, data);
    FIELD(IRStoreG, addr); FIELD(IRStoreG, data); FIELD(IRStoreG, guard);
    FIELD(IRLoadG, dst); FIELD(IRLoadG, addr); FIELD(IRLoadG, alt); FIELD(IRLoadG, guard);
    FIELD(IRCAS, oldHi); FIELD(IRCAS, oldLo); FIELD(IRCAS, addr); FIELD(IRCAS, expdHi);
    FIELD(IRCAS, expdLo); FIELD(IRCAS, dataHi); FIELD(IRCAS, dataLo);
    FIELD(IRDirty, guard); FIELD(IRDirty, args); FIELD(IRDirty, tmp); FIELD(IRDirty, mFx);
    FIELD(IRDirty, mAddr); FIELD(IRDirty, mSize); FIELD(IRDirty, nFxState); FIELD(IRDirty, fxState);
    constant("IRDirty_effect_size", "usize", sizeof(((IRDirty *)0)->fxState[0]));
    FIELD(IRTypeEnv, types); FIELD(IRTypeEnv, types_used);
    FIELD(IRSB, tyenv); FIELD(IRSB, stmts); FIELD(IRSB, stmts_used); FIELD(IRSB, next); FIELD(IRSB, jumpkind);
    FIELD(VexTranslateArgs, guest_bytes); FIELD(VexTranslateArgs, guest_bytes_addr);
    FIELD(VexTranslateArgs, chase_into_ok); FIELD(VexTranslateResult, status); FIELD(VexControl, guest_max_insns);
    FIELD(VexControl, iropt_register_updates_default);
    FIELD(NSegment, kind); FIELD(NSegment, start); FIELD(NSegment, end); FIELD(NSegment, offset);
    FIELD(NSegment, hasR); FIELD(NSegment, hasW);
    return 0;
}

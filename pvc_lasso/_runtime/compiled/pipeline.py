"""A shorter way through numba's compiler.

numba optimises each helper three times and makes machine code of it, and then does all that again in each caller. Here
a helper is only translated, and a kernel is optimised once, together with its helpers.

This relies on numba's private names. If they change, `compiler.py` falls back on numba's own pipeline.
"""

import operator
from types import BuiltinFunctionType
from typing import Any, ClassVar

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import analysis, cgutils, codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import register_pass

from pvc_lasso._runtime.compiled.intrinsics import add

#: A formula is a long chain of dependent operations. This many vectors of rows at once keep the processor busy.
#: A loop that sums does as well with fewer, and any other with one. Each is a further copy of the loop to compile.
_INTERLEAVED, _INTERLEAVED_SUMS = 4, 2
#: For parts of Python that kernels do not use: `with`, closures, `literal_unroll`, `raise`, whole-array expressions,
#: branches on an argument's type, and variables that change their type.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.ReconstructSSA,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,  # it marks where references are dropped
    typed_passes.AnnotateTypes,  # a listing for people
)

#: Before LLVM 21, llvmlite puts a function's attributes on its result.
_LEFT_UNOPTIMISED = ("noinline", "optnone") if llvm.llvm_version_info[0] > 20 else ()

_SCALARS = types.float64, types.intp
_PLAIN = types.Number, types.Boolean, types.CPointer, types.Array
#: numba has quicker code for these if the exponent is a constant.
_POWERS = operator.pow, operator.ipow


class _Typing:
    """numba's typing context, with a memory of calls.

    Looking one up takes a millisecond, and numba would compile a helper again for each kind of caller.
    """

    _known: ClassVar[dict[object, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, arguments, keywords)
        if isinstance(function, BuiltinFunctionType) and all(isinstance(kind, _PLAIN) for kind in arguments):
            arguments = [types.unliteral(kind) for kind in arguments]  # numba makes each constant a type of its own
        key = function, tuple(arguments)
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, tuple(arguments), keywords)
        return self._known[key]


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """LLVM's first level vectorises these loops as well as its third does, and sooner."""
        for function in self._final_module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks Python's arguments
                for attribute in _LEFT_UNOPTIMISED:
                    function.add_function_attribute(attribute)
            elif not (function.is_declaration or function.name.startswith("cfunc.")):
                function.linkage = llvm.Linkage.internal  # so none is kept beside its inlined copy
        builder = self._codegen._pass_builder(opt=1)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Only so far that there is less to copy into its callers."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(lowering.Lower):  # type: ignore[misc]
    """Gives LLVM hints on each loop, and less code than numba would."""

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        self._hints = {}
        for header, loop in loops.items():
            is_innermost = len(loop.body & loops.keys()) == 1
            called = [function for label in loop.body for function in self._called_in(label)] if is_innermost else []
            has_formula = any(hasattr(function, "compiler_options") for function in called)
            if has_formula and "alwaysinline" not in self.function.attributes:
                self.function.attributes.add("noinline")  # the loop is too long to compile for each call
            interleaved = _INTERLEAVED_SUMS if add in called else _INTERLEAVED if has_formula else 1
            identity = self._loop_identity(header, interleaved)
            for label in loop.body:
                end = self.blocks[label].terminator
                if header in end.get_targets():
                    self._hints[id(end)] = identity

    def lower_inst(self, statement: Any) -> None:
        super().lower_inst(statement)
        if id(statement) in self._hints:
            self.builder.block.terminator.set_metadata("llvm.loop", self._hints[id(statement)])

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getiter" and result == types.range_iter64_type:
            return self._start_range(self.loadvar(expression.value.name))
        if expression.op == "iternext" and self.typeof(expression.value.name) == types.range_iter64_type:
            return self._advance_range(self.loadvar(expression.value.name), result)
        return super().lower_expr(result, expression)

    def _start_range(self, bounds: Any) -> Any:
        """A plain counter. numba's general iterator would be a quarter of all the code."""
        start, stop, step = self._fields(types.range_state64_type, bounds, "start", "stop", "step")
        counter = cgutils.alloca_once_value(self.builder, start)
        return self._struct(types.range_iter64_type, iter=counter, stop=stop, step=step)

    def _advance_range(self, iterator: Any, result: Any) -> Any:
        """The next value, and whether it is within the range."""
        builder = self.builder
        counter, stop, step = self._fields(types.range_iter64_type, iterator, "iter", "stop", "step")
        value, rising = builder.load(counter), builder.icmp_signed(">", step, step.type(0))
        within = builder.select(rising, builder.icmp_signed("<", value, stop), builder.icmp_signed(">", value, stop))
        builder.store(builder.add(value, step, flags=["nsw"]), counter)
        return self._struct(result, first=value, second=within)

    def _fields(self, kind: Any, struct: Any, *names: str) -> list[Any]:
        return [self.context.data_model_manager[kind].get(self.builder, struct, name) for name in names]

    def _struct(self, kind: Any, **fields: Any) -> Any:
        model = self.context.data_model_manager[kind]
        struct = model.get_value_type()(None)
        for name, value in fields.items():
            struct = model.set(self.builder, struct, value, name)
        return struct

    def lower_binop(self, result: Any, expression: Any, operator: Any) -> Any:
        """numba would look for the operator's types again, among all of NumPy's too."""
        signature = self.fndesc.calltypes[expression]
        if operator in _POWERS or not all(kind in _SCALARS for kind in signature.args):
            return super().lower_binop(result, expression, operator)
        names = expression.lhs.name, expression.rhs.name
        operands = [
            self.context.cast(self.builder, self.loadvar(name), self.typeof(name), kind)
            for name, kind in zip(names, signature.args, strict=True)
        ]
        value = self.context.get_function(operator, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def _called_in(self, label: int) -> list[Any]:
        kinds = (self.typeof(call.func.name) for call in self.blocks[label].find_exprs("call"))
        return [getattr(kind, "typing_key", None) for kind in kinds]

    def _loop_identity(self, header: int, interleaved: int) -> Any:
        """LLVM wants a node that lists itself first. Unrolling would make much code for little gain."""
        hints = ["llvm.loop.unroll.disable"], ["llvm.loop.interleave.count", ir.IntType(32)(interleaved)]
        node = self.module.add_metadata([f"loop {header}"])
        node.operands = (node, *map(self.module.add_metadata, hints))
        return node


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):  # type: ignore[misc]
    _name = "pvc_lasso_lowering"
    lowering_class = _Lower


class KernelPipeline(compiler.CompilerBase):  # type: ignore[misc]
    library: Any = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = _Typing(state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [
            (_Lowering if kind is typed_passes.NativeLowering else kind, description)
            for kind, description in manager.passes
            if kind not in _NEEDLESS_PASSES
        ]
        manager.finalize()
        return [manager]


class HelperPipeline(KernelPipeline):
    library = _HelperLibrary

    def define_pipelines(self) -> list[Any]:
        # Python never calls a helper, so any built-in function of its own can stand for its machine code.
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=lambda *_: object().__sizeof__)
        self.state.flags.no_cfunc_wrapper = True
        return super().define_pipelines()

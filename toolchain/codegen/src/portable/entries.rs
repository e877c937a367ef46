//! What the host sees: symbols, the module's state, entry points and faults.

use super::Context;
use super::function::{Body, parameter_list, plain_parameters};
use super::statement::Returned;
use super::writer::Writer;
use pancake_lang::abi::{Abi, Fault, Module};
use pancake_lang::program::{ForeignId, FunctionId, GlobalId, Program, Var};

/// `main`, then the exports that the ABI emits.
pub(super) fn entry_functions(program: &Program, module: &Module) -> Vec<FunctionId> {
    let has_exports = module.abi != Abi::Cake { main_return: false };
    let ids = (0..program.functions.len() as u32).map(FunctionId);
    let exports = ids.filter(|&id| has_exports && program[id].export);
    std::iter::once(program.main).chain(exports).collect()
}

impl Context<'_> {
    /// A statement that faults when `condition` holds.
    pub(super) fn fault_if(&self, condition: &str, fault: Fault) -> String {
        let (stop, code) = (self.own("stop"), fault as u32);
        format!("if (UNLIKELY({condition})) {{ {stop}({code}); }}")
    }

    fn global_words(&self) -> impl Iterator<Item = String> {
        let globals = self.program.globals.iter().zip(0..);
        globals.flat_map(move |(global, id)| {
            (0..global.shape.words()).map(move |word| self.global_name(GlobalId(id), word))
        })
    }
}

/// Everything that function bodies refer to, other than each other.
pub(super) fn declare_interface(context: &Context, out: &mut Writer) {
    let (program, module, prefix) = (context.program, context.module, context.prefix());
    for (foreign, id) in program.foreign.iter().zip(0..) {
        if foreign.intrinsic.is_none() {
            let (name, symbol) = (
                context.foreign_name(ForeignId(id)),
                module.foreign_symbol(foreign),
            );
            out.line(format_args!(
                "extern foreign_function {name} SYMBOL(\"{symbol}\");"
            ));
        }
    }
    out.line(format_args!(
        "#ifdef {}\n\
         extern word {prefix}_shared_load(word address, word bytes);\n\
         extern void {prefix}_shared_store(word address, word bytes, word value);\n\
         extern void {prefix}_shared_barrier(word kind, word address);\n\
         #endif",
        super::HOOKS_MACRO
    ));

    let report = match module.abi {
        Abi::Module => declare_module_symbols(context, out),
        Abi::Cake { main_return } => declare_cake_symbols(context, main_return, out),
    };
    out.open(format_args!(
        "static __attribute__((noreturn, cold, noinline)) void {prefix}_stop(word code)"
    ));
    out.line(report);
    out.line("__builtin_trap();");
    out.close();

    // Volatile, so that an interrupt handler that enters the module also finds it busy.
    out.line(format_args!(
        "static volatile unsigned char {prefix}_state;"
    ));
    let shapes = program
        .exceptions
        .iter()
        .map(|exception| exception.shape.words());
    let payload = (0..shapes.max().unwrap_or(0)).map(|word| context.payload_name(word));
    let limit = context
        .calls
        .is_recursive()
        .then(|| context.own("stack_limit"));
    for word in context.global_words().chain(payload).chain(limit) {
        out.line(format_args!("static word {word};"));
    }
}

/// Returns the statement that reports `code`.
fn declare_module_symbols(context: &Context, out: &mut Writer) -> String {
    let module = context.module;
    let (memory, handler) = (context.own("memory"), context.own("handler"));
    out.line(format_args!(
        "word {memory}[{}] SYMBOL(\"{}\") __attribute__((aligned({}))) = {{ 0 }};",
        (module.heap_bytes / 8).max(1),
        module.heap_symbol(),
        Module::HEAP_ALIGNMENT
    ));
    let symbol = module.fault_symbol();
    out.line(format_args!(
        "void {handler}(word code) SYMBOL(\"{symbol}\");"
    ));
    out.line(format_args!(
        "__attribute__((weak)) void {handler}(word code) {{ __builtin_trap(); }}"
    ));
    format!("{handler}(code);")
}

/// Returns the statement that reports `code`.
fn declare_cake_symbols(context: &Context, main_return: bool, out: &mut Writer) -> String {
    let prefix = context.prefix();
    out.line("void *cml_heap = 0, *cml_stack = 0, *cml_stackend = 0;");
    out.line("extern void cml_exit(int code), cml_err(int code);");
    out.line(format_args!("static word {prefix}_base, {prefix}_top;"));
    let (reentered, bad_entry) = (Fault::Reentered as u32, Fault::NotInitialised as u32);
    match main_return {
        true => format!("cml_err(code == {reentered} ? {bad_entry} : (int)code);"),
        false => "cml_exit((int)code);".into(),
    }
}

pub(super) fn define_entry_points(context: &Context, out: &mut Writer) {
    for id in entry_functions(context.program, context.module) {
        out.at(context.program[id].span);
        define_entry_point(&mut Body::new(context, &[id], out));
    }
}

fn define_entry_point(body: &mut Body) {
    let (context, id) = (body.context, body.function);
    let (module, function) = (context.module, &context.program[id]);
    let is_main = id == context.program.main;
    let symbol = match is_main {
        true => module.main_symbol(),
        false => module.export_symbol(function),
    };
    let words = plain_parameters(function.parameter_count);
    let name = context.function_name(id, "entry");
    let signature = format!("word {name}({})", parameter_list(&words));
    body.out
        .line(format_args!("{signature} SYMBOL(\"{symbol}\");"));
    body.out.open(signature);

    let (state, stop) = (context.own("state"), context.own("stop"));
    if is_main {
        let busy = format!("{state} == PANCAKE_BUSY");
        body.out.line(context.fault_if(&busy, Fault::Reentered));
    } else {
        let (fresh, busy) = (Fault::NotInitialised as u32, Fault::Reentered as u32);
        body.out.line(format_args!(
            "if (UNLIKELY({state} != PANCAKE_READY)) \
             {{ {stop}({state} == PANCAKE_FRESH ? {fresh} : {busy}); }}"
        ));
    }
    body.out.line(format_args!("{state} = PANCAKE_BUSY;"));
    if context.calls.is_recursive() {
        let (limit, bytes) = (context.own("stack_limit"), module.recursion_stack_bytes);
        body.out.line(format_args!(
            "{limit} = STACK_POSITION > {bytes}ull ? STACK_POSITION - {bytes}ull : 0;"
        ));
    }
    if is_main {
        initialise(body);
        body.out.at(function.span);
    }
    let Returned { words, tag } = body.invoke_with(id, words);
    if let Some(tag) = tag {
        let thrown = format!("{tag} != 0");
        body.out
            .line(context.fault_if(&thrown, Fault::UncaughtException));
    }
    if module.abi == (Abi::Cake { main_return: false }) {
        body.out.line("cml_exit(0); __builtin_trap();");
    } else {
        body.out.line(format_args!("{state} = PANCAKE_READY;"));
        body.out.line(format_args!("return {};", words[0]));
    }
    body.out.close();
}

fn initialise(body: &mut Body) {
    let context = body.context;
    if let Abi::Cake { .. } = context.module.abi {
        let (prefix, globals) = (context.prefix(), 8 * context.global_words().count());
        body.out
            .line(format_args!("{prefix}_base = ADDRESS(cml_heap);"));
        body.out.line(format_args!(
            "{prefix}_top = ADDRESS(cml_stack) - {globals};"
        ));
    }
    for (global, id) in context.program.globals.iter().zip(0..) {
        body.out.at(global.span);
        body.assign(Var::Global(GlobalId(id)), &global.initial);
    }
}

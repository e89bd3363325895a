//! Compiles host code and calls it. No other module of this translator has `unsafe`.
#![allow(unsafe_code)]

use cranelift_codegen::ir::AbiParam;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::fuel;
use super::region::{self, Exit};
use super::trace::Trace;
use crate::Program;
use crate::cpu::{CpuHead, Interpreter};
use crate::peripherals::Bus;

type Failure = Box<dyn std::error::Error>;

#[derive(Clone, Copy)]
pub(super) struct Region(unsafe extern "C-unwind" fn(*mut CpuHead, *mut Bus<'_>) -> Exit);

impl Region {
    /// Runs from the CPU's address. Returns whether the next instruction must be interpreted.
    #[inline]
    pub fn run(self, machine: &mut Interpreter) -> bool {
        let began = machine.cpu.registers.cycles;
        fuel::fill(&mut machine.cpu.registers);
        // SAFETY: a region is only reached through a program that shares the translator and the
        // flash that it was made from, and so keeps its code, flash and entry table alive.
        // It touches those, and `Cpu` at offsets that it checks against the chip's SRAM, all of which an
        // interpreter's CPU has.
        // It lends the same two pointers to an `Access`, and waits for that to return.
        // Both pointers come from exclusive borrows that nothing else uses during the call.
        let exit = unsafe { (self.0)(std::ptr::from_mut(machine.cpu).cast(), &mut machine.bus) };
        let needs_interpreter = exit.apply(&mut machine.cpu.registers);
        machine.translated_cycles += machine.cpu.registers.cycles - began;
        needs_interpreter
    }
}

/// Owns the executable memory of one program. The module is only `None` while it is dropped.
pub(super) struct Host(Option<JITModule>);

impl Host {
    pub fn new() -> Result<Self, Failure> {
        let mut flags = settings::builder();
        flags.set("use_colocated_libcalls", "false")?;
        flags.set("is_pic", "false")?;
        // Expressions are already simplified here, so Cranelift's optimiser would cost more time than it
        // saves.
        flags.set("opt_level", "none")?;
        // A large frame must not step over the stack's guard page. Small ones get no probe.
        flags.set("enable_probestack", "true")?;
        flags.set("probestack_strategy", "inline")?;
        flags.set("unwind_info", "false")?;
        flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" })?;
        let isa = cranelift_native::builder()?.finish(settings::Flags::new(flags))?;
        if isa.pointer_type() != I64 {
            return Err("the host is not 64-bit".into());
        }
        Ok(Self(Some(JITModule::new(JITBuilder::with_isa(isa, default_libcall_names())))))
    }

    pub fn compile(&mut self, program: &Program, traces: &[Trace], number: usize) -> Result<Region, Failure> {
        let module = self.0.as_mut().ok_or("the module is gone")?;
        let signature = |parameters: &[_]| {
            let mut signature = module.make_signature();
            signature.params.extend(parameters.iter().copied().map(AbiParam::new));
            signature.returns.push(AbiParam::new(I32));
            signature
        };
        let mut context = module.make_context();
        context.func.signature = signature(&[I64, I64]);
        let callback_signature = context.func.import_signature(signature(&[I64, I64, I64, I32, I32]));
        let mut builder_context = FunctionBuilderContext::new();
        let builder = FunctionBuilder::new(&mut context.func, &mut builder_context);
        region::build(builder, callback_signature, program, traces, number).finalize(module.target_config());

        let id = module.declare_anonymous_function(&context.func.signature)?;
        module.define_function(id, &mut context).map_err(|error| format!("{error:?}"))?;
        module.finalize_definitions()?;
        let code = module.get_finalized_function(id);
        // SAFETY: `code` is a finished function with the signature declared above, in the host's
        // default calling convention.
        Ok(Region(unsafe {
            std::mem::transmute::<*const u8, unsafe extern "C-unwind" fn(*mut CpuHead, *mut Bus<'_>) -> Exit>(
                code,
            )
        }))
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if let Some(module) = self.0.take() {
            // SAFETY: a host is dropped only with its translator, so none of its regions is running
            // or can be reached again.
            unsafe { module.free_memory() };
        }
    }
}

//! Expressions that are recorded, and become host code only if their result is used. Most flags are
//! overwritten before anything reads them, and so cost nothing.

use std::cell::RefCell;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types};
use cranelift_frontend::FunctionBuilder;

use crate::cpu::{Operator, Value, Word};

#[derive(Clone, Copy)]
enum Form {
    Constant(u32),
    Input,
    Binary(Operator, usize, usize),
}

#[derive(Clone, Copy)]
struct Node {
    form: Form,
    /// The bits that may be set.
    ones: u32,
    most: u32,
    emitted: Option<ir::Value>,
}

#[derive(Default)]
pub(super) struct Expressions {
    nodes: RefCell<Vec<Node>>,
    /// The indices of the nodes that have been emitted, in order.
    emitted: RefCell<Vec<usize>>,
}

#[derive(Clone, Copy)]
pub(super) struct Expression<'a> {
    all: &'a Expressions,
    index: usize,
}

impl Expressions {
    pub fn constant(&self, value: u32) -> Value<Expression<'_>> {
        Value(self.add(Node { form: Form::Constant(value), ones: value, most: value, emitted: None }))
    }

    /// A 32-bit host value in which only the bits `ones` may be set.
    pub fn input(&self, value: ir::Value, ones: u32) -> Value<Expression<'_>> {
        Value(self.add(Node { form: Form::Input, ones, most: ones, emitted: Some(value) }))
    }

    /// Runs `emit` for code on a side path. The values that it emits are forgotten afterwards, since they
    /// are not available on the main path.
    pub fn on_side_path(&self, emit: impl FnOnce()) {
        let before = self.emitted.borrow().len();
        emit();
        self.emitted
            .borrow_mut()
            .drain(before..)
            .for_each(|index| self.nodes.borrow_mut()[index].emitted = None);
    }

    fn add(&self, node: Node) -> Expression<'_> {
        let mut nodes = self.nodes.borrow_mut();
        nodes.push(node);
        Expression { all: self, index: nodes.len() - 1 }
    }
}

impl Expression<'_> {
    fn node(self) -> Node {
        self.all.nodes.borrow()[self.index]
    }

    fn at(self, index: usize) -> Self {
        Self { index, ..self }
    }

    pub fn as_constant(self) -> Option<u32> {
        if let Form::Constant(value) = self.node().form { Some(value) } else { None }
    }

    pub fn is(self, other: Self) -> bool {
        self.index == other.index
    }

    /// Emits the value at the builder's position, which must dominate all later uses.
    pub fn emit(self, builder: &mut FunctionBuilder) -> ir::Value {
        let node = self.node();
        let value = match (node.form, node.emitted) {
            (Form::Constant(value), _) => return builder.ins().iconst(types::I32, i64::from(value)),
            (_, Some(value)) => return value,
            (Form::Input, None) => unreachable!("an input is made from a host value"),
            (Form::Binary(operator, a, b), None) => {
                let (a, b) = (self.at(a).emit(builder), self.at(b).emit(builder));
                match operator {
                    Operator::Add => builder.ins().iadd(a, b),
                    Operator::Sub => builder.ins().isub(a, b),
                    Operator::Mul => builder.ins().imul(a, b),
                    Operator::And => builder.ins().band(a, b),
                    Operator::Or => builder.ins().bor(a, b),
                    Operator::Xor => builder.ins().bxor(a, b),
                    Operator::Shl => builder.ins().ishl(a, b),
                    Operator::Shr => builder.ins().ushr(a, b),
                    Operator::Equal | Operator::NotEqual | Operator::Below => {
                        let condition = self.emit_condition(builder);
                        builder.ins().uextend(types::I32, condition)
                    }
                }
            }
        };
        self.all.nodes.borrow_mut()[self.index].emitted = Some(value);
        self.all.emitted.borrow_mut().push(self.index);
        value
    }

    /// Emits a value that is non-zero when this one is, in the form that a host branch takes best.
    pub fn emit_condition(self, builder: &mut FunctionBuilder) -> ir::Value {
        let (code, a, b) = match self.node().form {
            Form::Binary(Operator::Equal, a, b) => (IntCC::Equal, a, b),
            Form::Binary(Operator::NotEqual, a, b) => (IntCC::NotEqual, a, b),
            Form::Binary(Operator::Below, a, b) => (IntCC::UnsignedLessThan, a, b),
            _ => return self.emit(builder),
        };
        let (a, b) = (self.at(a).emit(builder), self.at(b).emit(builder));
        builder.ins().icmp(code, a, b)
    }

    /// Returns `x` if this expression is `x operator constant`.
    fn operand(self, operator: Operator, constant: u32) -> Option<Self> {
        let Form::Binary(own, a, b) = self.node().form else { return None };
        (own == operator && self.at(b).as_constant() == Some(constant)).then(|| self.at(a))
    }

    /// The original word, if `self` and `high` are the two halves that it was split into.
    fn rejoined(self, high: Self) -> Option<Self> {
        let (word, high) = (self.operand(Operator::And, 0xFF)?, high.operand(Operator::Shl, 8)?);
        let source = high.operand(Operator::And, 0xFF).unwrap_or(high).operand(Operator::Shr, 8)?;
        (source.is(word) && high.node().ones <= 0xFF)
            .then(|| word.apply(Operator::And, self.constant(0xFFFF)))
    }

    fn simplified(self, operator: Operator, other: Self) -> Option<Self> {
        use Operator::*;
        let node = self.node();
        Some(match (operator, self.as_constant(), other.as_constant()) {
            (_, Some(a), Some(b)) => self.constant(operator.evaluate(a, b)),
            (Add | Mul | And | Or | Xor, Some(_), None) => other.apply(operator, self),
            (Add | Sub | Or | Xor | Shl | Shr, _, Some(0)) => self,
            (And, _, Some(mask)) if node.ones & !mask == 0 => self,
            (And | Or, _, _) if self.is(other) => self,
            (Sub | Xor, _, _) if self.is(other) => self.constant(0),
            (Or, None, None) => self.rejoined(other)?,
            (_, _, Some(constant)) => match (operator, node.form) {
                (Xor, Form::Binary(Equal, a, b)) if constant == 1 => self.at(a).apply(NotEqual, self.at(b)),
                (Add | Sub, Form::Binary(Add, a, b)) => self
                    .at(a)
                    .apply(Add, self.constant(operator.evaluate(self.at(b).as_constant()?, constant))),
                (Sub, _) => self.apply(Add, self.constant(constant.wrapping_neg())),
                (And, Form::Binary(And, a, b)) => {
                    self.at(a).apply(And, self.constant(self.at(b).as_constant()? & constant))
                }
                _ => return None,
            },
            _ => return None,
        })
    }
}

impl Word for Expression<'_> {
    fn apply(self, operator: Operator, other: Self) -> Self {
        if let Some(simpler) = self.simplified(operator, other) {
            return simpler;
        }
        let (a, b) = (self.node().ones, other.node().ones);
        let sum = self.node().most.saturating_add(other.node().most);
        let ones = match (operator, other.as_constant()) {
            (Operator::And, _) => a & b,
            (Operator::Or | Operator::Xor, _) => a | b,
            (Operator::Shl | Operator::Shr, Some(shift)) => operator.evaluate(a, shift),
            (Operator::Add, _) => u32::MAX >> (sum | 1).leading_zeros(),
            (Operator::Equal | Operator::NotEqual | Operator::Below, _) => 1,
            _ => u32::MAX,
        };
        let form =
            if ones == 0 { Form::Constant(0) } else { Form::Binary(operator, self.index, other.index) };
        self.all.add(Node {
            form,
            ones,
            most: if operator == Operator::Add { sum } else { ones },
            emitted: None,
        })
    }

    fn constant(self, value: u32) -> Self {
        self.all.constant(value).0
    }
}

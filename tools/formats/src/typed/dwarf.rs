//! Types and variables from DWARF 2 to 5.

use std::collections::HashMap;

use gimli::{AttributeValue, DebugFrame, DebuggingInformationEntry, DwAt, EndianSlice, LittleEndian, Unit};

use super::dwarf_locals::{Scope, Scopes};
use super::scalar::Encoding;
use super::types::{DEEPEST, Field, Local, Location, MAX_TYPES, Type, TypeId, Types};
use crate::image::name_of;

pub(super) type Bytes<'a> = EndianSlice<'a, LittleEndian>;
pub(super) type Entry<'a> = DebuggingInformationEntry<Bytes<'a>>;

struct Reader<'a, 'b> {
    dwarf: &'b gimli::Dwarf<Bytes<'a>>,
    units: &'b [Unit<Bytes<'a>>],
    types: &'b mut Types,
    /// By the offset of its entry in the section.
    ids: HashMap<usize, TypeId>,
    void: TypeId,
}

pub(super) fn read<'a>(section: &dyn Fn(&str) -> &'a [u8], types: &mut Types) -> gimli::Result<()> {
    let dwarf =
        gimli::Dwarf::load(|id| gimli::Result::Ok(EndianSlice::new(section(id.name()), LittleEndian)))?;
    let (mut headers, mut units) = (dwarf.units(), Vec::new());
    while let Ok(Some(header)) = headers.next() {
        units.extend(dwarf.unit(header));
    }
    let mut frames = DebugFrame::new(section(".debug_frame"), LittleEndian);
    frames.set_address_size(units.first().map_or(4, |unit| unit.encoding().address_size));
    let (void, mut scopes) = (types.add(Type::Opaque), Scopes::new(&dwarf, frames));
    let mut reader = Reader { dwarf: &dwarf, units: &units, types, ids: HashMap::new(), void };
    units.iter().try_for_each(|unit| reader.read_unit(unit, &mut scopes))
}

fn section_offset(unit: &Unit<Bytes>, offset: gimli::UnitOffset) -> Option<usize> {
    offset.to_debug_info_offset(&unit.header).map(|offset| offset.0)
}

fn number(entry: &Entry, name: DwAt) -> Option<u32> {
    entry.attr_value(name)?.udata_value()?.try_into().ok()
}

impl<'a, 'b> Reader<'a, 'b> {
    fn read_unit(&mut self, unit: &'b Unit<Bytes<'a>>, scopes: &mut Scopes<'a, 'b>) -> gimli::Result<()> {
        // The type that each entry above the present one defines, and the scope that it opens.
        let (mut entries, mut parents) = (unit.entries(), Vec::<(Option<TypeId>, Option<Scope>)>::new());
        while let Some(entry) = entries.next_dfs()?.filter(|_| self.types.all.len() < MAX_TYPES) {
            parents.truncate(entry.depth().max(0) as usize);
            let (parent, outer) = (
                parents.last().and_then(|parent| parent.0),
                parents.iter().rev().take(4 * DEEPEST).find_map(|parent| parent.1.as_ref()),
            );
            let mut own = (None, scopes.open(unit, entry, outer));
            match (entry.tag(), parent) {
                (gimli::DW_TAG_inlined_subroutine, _) => {
                    self.types.inlined_calls.extend(own.1.as_ref().map(|scope| scope.ranges.clone()))
                }
                (gimli::DW_TAG_variable | gimli::DW_TAG_formal_parameter, _) => {
                    self.read_variable(unit, entry, outer, scopes)
                }
                (gimli::DW_TAG_member | gimli::DW_TAG_inheritance, Some(parent)) => {
                    self.read_member(unit, entry, parent)
                }
                (gimli::DW_TAG_enumerator, Some(parent)) => self.read_enumerator(unit, entry, parent),
                (gimli::DW_TAG_subrange_type, Some(array)) => {
                    let innermost = self.read_dimension(entry, array);
                    parents.last_mut().into_iter().for_each(|parent| parent.0 = innermost);
                }
                _ => {
                    own.0 = self.read_type(unit, entry).zip(section_offset(unit, entry.offset())).map(
                        |(kind, offset)| {
                            let id = self.id_at(offset);
                            self.types.all[id] = kind;
                            id
                        },
                    );
                }
            }
            parents.push(own);
        }
        Ok(())
    }

    fn id_at(&mut self, offset: usize) -> TypeId {
        *self.ids.entry(offset).or_insert_with(|| self.types.add(Type::Opaque))
    }

    /// An attribute of an entry, or of the one that it completes or is an instance of. Also returns that one's unit.
    fn inherited(
        &self,
        unit: &'b Unit<Bytes<'a>>,
        entry: &Entry<'a>,
        name: DwAt,
    ) -> Option<(&'b Unit<Bytes<'a>>, AttributeValue<Bytes<'a>>)> {
        let origin = |(unit, entry): &(&'b Unit<Bytes<'a>>, Entry<'a>)| match entry
            .attr_value(gimli::DW_AT_abstract_origin)
            .or(entry.attr_value(gimli::DW_AT_specification))?
        {
            AttributeValue::UnitRef(offset) => Some((*unit, unit.entry(offset).ok()?)),
            AttributeValue::DebugInfoRef(offset) => self
                .units
                .iter()
                .find_map(|unit| Some((unit, unit.entry(offset.to_unit_offset(&unit.header)?).ok()?))),
            _ => None,
        };
        entry.attr_value(name).map(|value| (unit, value)).or_else(|| {
            let mut origins = std::iter::successors(Some((unit, entry.clone())), origin).take(4);
            origins.find_map(|(unit, entry)| Some((unit, entry.attr_value(name)?)))
        })
    }

    fn name(&self, unit: &'b Unit<Bytes<'a>>, entry: &Entry<'a>) -> String {
        let name = self.inherited(unit, entry, gimli::DW_AT_name);
        name.and_then(|(unit, name)| self.dwarf.attr_string(unit, name).ok()).map(name_of).unwrap_or_default()
    }

    fn type_of(&mut self, unit: &'b Unit<Bytes<'a>>, entry: &Entry<'a>) -> TypeId {
        let offset = self.inherited(unit, entry, gimli::DW_AT_type).and_then(|(unit, value)| match value {
            AttributeValue::UnitRef(offset) => section_offset(unit, offset),
            AttributeValue::DebugInfoRef(offset) => Some(offset.0),
            _ => None,
        });
        offset.map_or(self.void, |offset| self.id_at(offset))
    }

    fn read_type(&mut self, unit: &'b Unit<Bytes<'a>>, entry: &Entry<'a>) -> Option<Type> {
        let size = number(entry, gimli::DW_AT_byte_size);
        Some(match entry.tag() {
            gimli::DW_TAG_base_type => {
                let encoding = match entry.attr_value(gimli::DW_AT_encoding)? {
                    AttributeValue::Encoding(gimli::DW_ATE_signed | gimli::DW_ATE_signed_char) => {
                        Encoding::Signed
                    }
                    AttributeValue::Encoding(gimli::DW_ATE_float) => Encoding::Float,
                    AttributeValue::Encoding(gimli::DW_ATE_boolean) => Encoding::Boolean,
                    AttributeValue::Encoding(
                        gimli::DW_ATE_unsigned | gimli::DW_ATE_unsigned_char | gimli::DW_ATE_UTF,
                    ) => Encoding::Unsigned,
                    _ => Encoding::Unknown,
                };
                Type::Base { name: self.name(unit, entry), size: size?, encoding }
            }
            gimli::DW_TAG_structure_type | gimli::DW_TAG_union_type | gimli::DW_TAG_class_type => {
                match size {
                    Some(size) => Type::Struct { name: self.name(unit, entry), size, fields: Vec::new() },
                    None => Type::Declared { name: self.name(unit, entry) },
                }
            }
            gimli::DW_TAG_enumeration_type => match size {
                Some(size) => Type::Enum { name: self.name(unit, entry), size, values: Vec::new() },
                None => Type::Declared { name: self.name(unit, entry) },
            },
            // A pointer of three bytes is GCC's `__memx`, which may lead to flash.
            gimli::DW_TAG_pointer_type if size == Some(3) => {
                Type::Base { name: "__memx pointer".into(), size: 3, encoding: Encoding::Unsigned }
            }
            gimli::DW_TAG_pointer_type
            | gimli::DW_TAG_reference_type
            | gimli::DW_TAG_rvalue_reference_type => Type::Pointer { target: self.type_of(unit, entry) },
            gimli::DW_TAG_typedef
            | gimli::DW_TAG_const_type
            | gimli::DW_TAG_volatile_type
            | gimli::DW_TAG_restrict_type
            | gimli::DW_TAG_atomic_type => {
                let name =
                    if entry.tag() == gimli::DW_TAG_typedef { self.name(unit, entry) } else { String::new() };
                Type::Alias { name, target: self.type_of(unit, entry) }
            }
            // Each dimension puts an array in the place of this.
            gimli::DW_TAG_array_type => {
                Type::Alias { name: String::new(), target: self.type_of(unit, entry) }
            }
            gimli::DW_TAG_subroutine_type => Type::Function,
            _ => return None,
        })
    }

    /// Makes an array of `slot`, which stands for the elements. Returns the slot for the next dimension.
    fn read_dimension(&mut self, entry: &Entry<'a>, slot: TypeId) -> Option<TypeId> {
        let last = number(entry, gimli::DW_AT_upper_bound).filter(|&last| last < 0xFFFF);
        let (count, element) =
            (number(entry, gimli::DW_AT_count).or(last.map(|last| last + 1)), self.types.all.len());
        let inner = std::mem::replace(&mut self.types.all[slot], Type::Array { element, count });
        Some(self.types.add(inner))
    }

    fn read_enumerator(&mut self, unit: &'b Unit<Bytes<'a>>, entry: &Entry<'a>, parent: TypeId) {
        let value = entry.attr_value(gimli::DW_AT_const_value);
        let value =
            value.and_then(|value| value.udata_value().map(|value| value as i64).or(value.sdata_value()));
        if let (name, Type::Enum { values, .. }) = (self.name(unit, entry), &mut self.types.all[parent]) {
            values.extend(value.map(|value| (name, value)));
        }
    }

    fn read_member(&mut self, unit: &'b Unit<Bytes<'a>>, entry: &Entry<'a>, parent: TypeId) {
        let offset = match entry.attr_value(gimli::DW_AT_data_member_location) {
            Some(AttributeValue::Exprloc(expression)) => {
                match expression.operations(unit.encoding()).next() {
                    Ok(Some(gimli::Operation::PlusConstant { value })) => value,
                    _ => return,
                }
            }
            Some(value) => value.udata_value().unwrap_or(0),
            // A class's static member lies elsewhere.
            None if entry.attr_value(gimli::DW_AT_declaration).is_some() => return,
            None => 0,
        };
        // Before DWARF 4, a bit-field is counted from the top of a unit of storage, which a packed one may overhang.
        let bit_size = number(entry, gimli::DW_AT_bit_size);
        let from_top = entry.attr_value(gimli::DW_AT_bit_offset).and_then(|bits| {
            bits.udata_value().map(|bits| bits as i16).or(bits.sdata_value().map(|bits| bits as i16))
        });
        let within = match (from_top, number(entry, gimli::DW_AT_byte_size), bit_size) {
            (Some(from_top), Some(unit_size), Some(width)) => {
                8 * i64::from(unit_size) - i64::from(from_top) - i64::from(width)
            }
            _ => number(entry, gimli::DW_AT_data_bit_offset).unwrap_or(0).into(),
        };
        let Ok(bit_offset) = u32::try_from(8 * i64::from(offset as u32) + within) else { return };
        let field =
            Field { name: self.name(unit, entry), kind: self.type_of(unit, entry), bit_offset, bit_size };
        if let Type::Struct { fields, .. } = &mut self.types.all[parent] {
            fields.push(field);
        }
    }

    fn read_variable(
        &mut self,
        unit: &'b Unit<Bytes<'a>>,
        entry: &Entry<'a>,
        scope: Option<&Scope>,
        scopes: &mut Scopes<'a, 'b>,
    ) {
        let (locations, kind) = (scopes.locations(unit, entry, scope), self.type_of(unit, entry));
        if let [(_, Location::Static(memory, address))] = locations[..] {
            self.types.place((memory, address), kind);
        }
        let is_elsewhere = entry.attr_value(gimli::DW_AT_declaration).is_some();
        if let Some(Scope { ranges, .. }) = scope.filter(|scope| !scope.ranges.is_empty() && !is_elsewhere) {
            let (name, depth) = (self.name(unit, entry), entry.depth() as usize);
            self.types.locals.push(Local { name, kind, scope: ranges.clone(), depth, locations });
        }
    }
}

//! Macros that implement [`crate::Store`]. Each matches its type exhaustively in both directions, so a new
//! field or variant on either side is a compile error until it is listed.

/// Converts a struct field by field.
///
/// ```text
/// store_struct!(Timer as stored::Timer {
///     count,
///     limit as top,           // The stored field has another name.
///     mode or Mode::Normal,   // The stored field is an `Option`, which older files lack.
/// } skip { cache: None }      // This field is not stored, and is restored with this value.
///   check |timer| timer.count <= timer.limit);
/// ```
#[macro_export]
macro_rules! store_struct {
    (
        $state:ident as $stored:ty { $($field:ident $(as $name:ident)? $(or $absent:expr)?),* $(,)? }
        $(skip { $($skipped:ident: $fresh:expr),* })?
        $(check $is_valid:expr)?
    ) => {
        impl $crate::Store<$stored> for $state {
            fn store(&self) -> $stored {
                type Stored = $stored;
                let Self { $($field,)* $($($skipped: _,)*)? } = self;
                $(let $field = $crate::store_struct!(@store $field $(or $absent)?);)*
                Stored { $($($name:)? $field,)* }
            }

            fn restore(stored: $stored) -> Result<Self, $crate::OutOfRange> {
                type Stored = $stored;
                let Stored { $($($name:)? $field,)* } = stored;
                Ok(Self {
                    $($field: $crate::store_struct!(@restore $field $(or $absent)?),)*
                    $($($skipped: $fresh,)*)?
                })
                $(.and_then(|state| Some(state).filter($is_valid).ok_or($crate::OutOfRange)))?
            }
        }
    };
    (@store $field:ident) => { $crate::Store::store($field) };
    (@store $field:ident or $absent:expr) => { Some($crate::Store::store($field)) };
    (@restore $field:ident) => { $crate::Store::restore($field)? };
    (@restore $field:ident or $absent:expr) => {
        $field.map_or_else(|| Ok($absent), $crate::Store::restore)?
    };
}

/// Converts an enum variant by variant. Each is written as its pattern. `check` is as in [`store_struct`].
/// A value that matches the pattern after `never` must be taken out before the state is stored.
#[macro_export]
macro_rules! store_enum {
    (
        $state:ident as $stored:ty {
            $($variant:ident $(($($item:ident),*))? $({ $($field:ident),* })?),* $(,)?
        }
        $(never { $never:pat })?
        $(check $is_valid:expr)?
    ) => {
        impl $crate::Store<$stored> for $state {
            fn store(&self) -> $stored {
                type Stored = $stored;
                match self {
                    $(Self::$variant $(($($item),*))? $({ $($field),* })? => Stored::$variant
                        $(($($crate::Store::store($item)),*))?
                        $({ $($field: $crate::Store::store($field)),* })?,)*
                    $($never => unreachable!("this variant is never stored"),)?
                }
            }

            fn restore(stored: $stored) -> Result<Self, $crate::OutOfRange> {
                type Stored = $stored;
                Ok(match stored {
                    $(Stored::$variant $(($($item),*))? $({ $($field),* })? => Self::$variant
                        $(($($crate::Store::restore($item)?),*))?
                        $({ $($field: $crate::Store::restore($field)?),* })?,)*
                })
                $(.and_then(|state| Some(state).filter($is_valid).ok_or($crate::OutOfRange)))?
            }
        }
    };
}

/// Stores a struct of one unnamed field as that field.
#[macro_export]
macro_rules! store_newtype {
    ($state:ident as $stored:ty) => {
        impl $crate::Store<$stored> for $state {
            fn store(&self) -> $stored {
                $crate::Store::store(&self.0)
            }

            fn restore(stored: $stored) -> Result<Self, $crate::OutOfRange> {
                $crate::Store::restore(stored).map(Self)
            }
        }
    };
}

/// Makes an [`crate::Order`] from an enum's variants, listed as the file has them.
#[macro_export]
macro_rules! stored_order {
    ($enum:ident { $($variant:ident),* $(,)? }) => {
        $crate::Order::new([$($enum::$variant as usize),*])
    };
}

#[cfg(test)]
mod tests {
    use crate::{OutOfRange, Store};

    #[derive(Debug, PartialEq)]
    struct Timer {
        count: u8,
        limit: u8,
        mode: u8,
        cache: Option<u8>,
    }

    #[derive(Debug, PartialEq)]
    struct StoredTimer {
        count: u8,
        top: u8,
        mode: Option<u8>,
    }

    store_struct!(Timer as StoredTimer { count, limit as top, mode or 7 } skip { cache: None }
        check |timer| timer.count <= timer.limit);

    #[test]
    fn fields_can_be_renamed_added_skipped_and_checked() {
        let stored: StoredTimer = Timer { count: 1, limit: 2, mode: 3, cache: Some(4) }.store();
        assert_eq!(stored, StoredTimer { count: 1, top: 2, mode: Some(3) });
        let older = StoredTimer { mode: None, ..stored };
        assert_eq!(Timer::restore(older), Ok(Timer { count: 1, limit: 2, mode: 7, cache: None }));
        assert_eq!(Timer::restore(StoredTimer { count: 3, ..stored }), Err(OutOfRange));
    }
}

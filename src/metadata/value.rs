//! A set of tagged values.

use std::collections::BTreeMap;

use super::Tag;

/// Numerator and denominator.
pub type Rational = [i32; 2];

/// A type that metadata entries are arrays of.
pub trait Element: Copy + PartialEq + Send + Sync + 'static {
    /// The type's number in a packet.
    const TYPE: u8;
    fn wrap(values: Vec<Self>) -> Value;
    fn unwrap(value: &Value) -> Option<&[Self]>;
}

macro_rules! values {
    ($($code:literal $variant:ident($element:ty)),*) => {
        /// One entry's array, in one of camera2's six element types.
        #[derive(Clone, Debug, PartialEq, serde::Serialize)]
        #[serde(untagged)]
        pub enum Value {
            $($variant(Vec<$element>)),*
        }

        impl Value {
            pub fn type_code(&self) -> u8 {
                match self { $(Self::$variant(_) => $code),* }
            }

            pub fn count(&self) -> usize {
                match self { $(Self::$variant(values) => values.len()),* }
            }
        }

        $(impl Element for $element {
            const TYPE: u8 = $code;

            fn wrap(values: Vec<Self>) -> Value {
                Value::$variant(values)
            }

            fn unwrap(value: &Value) -> Option<&[Self]> {
                if let Value::$variant(values) = value { Some(values) } else { None }
            }
        })*
    };
}

values!(0 Byte(u8), 1 Int32(i32), 2 Float(f32), 3 Int64(i64), 4 Double(f64), 5 Rational(Rational));

/// Entries by tag id.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata(pub BTreeMap<u32, Value>);

impl Metadata {
    /// All values of `tag`; none if it is absent.
    pub fn all<T: Element>(&self, tag: Tag<T>) -> &[T] {
        self.0.get(&tag.id).and_then(T::unwrap).unwrap_or_default()
    }

    pub fn get<T: Element>(&self, tag: Tag<T>) -> Option<T> {
        self.all(tag).first().copied()
    }

    /// The values of a tag that has exactly `N`.
    pub fn array<T: Element, const N: usize>(&self, tag: Tag<T>) -> Option<[T; N]> {
        self.all(tag).try_into().ok()
    }

    /// The values of a tag that is a table with `N` columns.
    pub fn rows<T: Element, const N: usize>(&self, tag: Tag<T>) -> &[[T; N]] {
        self.all(tag).as_chunks().0
    }

    pub fn is<T: Element>(&self, tag: Tag<T>, value: T) -> bool {
        self.get(tag) == Some(value)
    }

    pub fn set<T: Element>(&mut self, tag: Tag<T>, values: impl IntoIterator<Item = T>) {
        self.0.insert(tag.id, T::wrap(values.into_iter().collect()));
    }

    pub fn with<T: Element>(mut self, tag: Tag<T>, values: impl IntoIterator<Item = T>) -> Self {
        self.set(tag, values);
        self
    }
}

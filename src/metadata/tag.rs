//! Tags whose Rust type carries their value type, and their names for people.

use std::marker::PhantomData;
use std::str::FromStr;

use super::Value;

/// The section of this provider's vendor tags.
pub const VENDOR_SECTION: &str = "org.v4l2.control";

/// The id of a tag whose entries are arrays of `T`.
#[derive(Clone, Copy, Debug)]
pub struct Tag<T> {
    pub id: u32,
    element: PhantomData<T>,
}

impl<T> Tag<T> {
    pub const fn new(id: u32) -> Self {
        Self { id, element: PhantomData }
    }
}

/// A row of the table of tags, for code that learns a tag at run time.
#[derive(Debug)]
pub struct TagInfo {
    pub id: u32,
    pub name: &'static str,
    pub type_code: u8,
    /// The first Android release that knows the tag. One unknown tag voids a whole packet.
    pub since: u32,
    pub values: &'static [(&'static str, i64)],
}

/// Declares a constant for each tag, a module for each tag's named values, and the table `ALL`.
macro_rules! declare_tags {
    ($($tag:ident: $element:ty = $id:literal, $name:literal $(, since $since:literal)?
        $(=> $module:ident { $($value:ident = $number:literal),* $(,)? })?;)*) => {
        $(pub const $tag: Tag<$element> = Tag::new($id);)*
        $(declare_tags!(@values $element $(, $module { $($value = $number),* })?);)*
        static ALL: &[TagInfo] = &[$(TagInfo {
            id: $id,
            name: $name,
            type_code: <$element as Element>::TYPE,
            since: [$($since,)? 13][0],
            values: &[$($((stringify!($value), $number)),*)?],
        }),*];
    };
    (@values $element:ty) => {};
    (@values $element:ty, $module:ident { $($value:ident = $number:literal),* }) => {
        pub mod $module {
            $(pub const $value: $element = $number;)*
        }
    };
}
pub(super) use declare_tags;

/// Android's name for one of our constants. An identifier cannot start with a digit, so Android's 50HZ is
/// `HZ_50`, and its 90 `DEGREES_90`.
fn android_name(name: &str) -> String {
    let name = name.trim_start_matches("DEGREES_");
    name.strip_prefix("HZ_").map_or_else(|| name.to_owned(), |hertz| format!("{hertz}HZ"))
}

impl TagInfo {
    /// Reads numbers or value names, separated by commas.
    pub fn parse(&self, text: &str) -> Result<Value, String> {
        let named = |word: &str| {
            self.values.iter().find(|(name, _)| android_name(name).eq_ignore_ascii_case(word))
        };
        let words: Vec<String> = (text.split(',').map(str::trim))
            .map(|word| {
                named(word).map_or_else(|| word.to_owned(), |(_, number)| number.to_string())
            })
            .collect();
        fn numbers<T: FromStr>(words: &[String]) -> Option<Vec<T>> {
            words.iter().map(|word| word.parse().ok()).collect()
        }
        let value = match self.type_code {
            0 => numbers(&words).map(Value::Byte),
            1 => numbers(&words).map(Value::Int32),
            2 => numbers(&words).map(Value::Float),
            3 => numbers(&words).map(Value::Int64),
            4 => numbers(&words).map(Value::Double),
            _ => None,
        };
        value.ok_or_else(|| {
            let names: Vec<_> = self.values.iter().map(|(name, _)| android_name(name)).collect();
            let expected =
                if names.is_empty() { "numbers of its type".to_owned() } else { names.join(", ") };
            format!("`{text}` is not a value of {}; it takes {expected}", self.name)
        })
    }

    /// The inverse of [`Self::parse`].
    pub fn show(&self, value: &Value) -> String {
        let name = |number: i64| {
            let known = self.values.iter().find(|(_, value)| *value == number);
            known.map_or_else(|| number.to_string(), |(name, _)| android_name(name))
        };
        let words: Vec<String> = match value {
            Value::Byte(values) => values.iter().map(|&value| name(value.into())).collect(),
            Value::Int32(values) => values.iter().map(|&value| name(value.into())).collect(),
            Value::Int64(values) => values.iter().map(|&value| name(value)).collect(),
            Value::Float(values) => values.iter().map(f32::to_string).collect(),
            Value::Double(values) => values.iter().map(f64::to_string).collect(),
            Value::Rational(values) => values.iter().map(|[a, b]| format!("{a}/{b}")).collect(),
        };
        words.join(", ")
    }
}

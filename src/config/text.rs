//! A file as editors really save it, and errors that name the line.

use anyhow::{Error, Result, anyhow};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;

use super::Instance;

/// Bytes that fit no encoding become U+FFFD, which is harmless in a comment.
pub fn decode(bytes: &[u8]) -> String {
    // A byte order mark overrides this guess. A file starts with ASCII, so a NUL gives UTF-16 away.
    let encoding = match bytes {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let text = encoding.decode(bytes).0;
    text.trim_start_matches('\u{feff}')
        .trim_end_matches(['\0', '\u{1a}'])
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        // Text copied from a web page has no-break spaces.
        .replace('\u{a0}', " ")
}

pub fn encoding_error(text: &str) -> Error {
    let is_bad = |line: &str| {
        !line.trim_start().starts_with('#') && line.contains(char::REPLACEMENT_CHARACTER)
    };
    let (number, line) =
        text.lines().enumerate().find(|(_, line)| is_bad(line)).unwrap_or_default();
    anyhow!("line {}, `{}`: this is not UTF-8; save the file as UTF-8", number + 1, key_of(line))
}

pub fn parse_toml<T: DeserializeOwned>(mut text: String) -> Result<T> {
    let mut mended = 0;
    loop {
        let error = match toml::from_str(&text) {
            Ok(config) => return Ok(config),
            Err(error) => error,
        };
        let span = error.span().unwrap_or(0..0);
        // TOML knows `true` and `false` in lower case only.
        let word = text.get_mut(span.clone()).filter(|word| word.contains(char::is_uppercase));
        match word
            .filter(|word| word.eq_ignore_ascii_case("true") || word.eq_ignore_ascii_case("false"))
        {
            Some(word) if mended < 1000 => word.make_ascii_lowercase(),
            _ => return Err(locate(&text, span.start, error.message())),
        }
        mended += 1;
    }
}

/// The value of `instance`, read from its line alone, so that an error elsewhere does not hide it.
pub fn instance_in(bytes: &[u8]) -> Option<Instance> {
    decode(bytes).lines().filter(|line| line.contains("instance")).find_map(|line| {
        line.parse::<toml::Table>().ok()?.get("instance")?.as_str()?.trim().parse().ok()
    })
}

fn locate(text: &str, offset: usize, message: &str) -> Error {
    let number = text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    let lines: Vec<&str> = text.lines().take(number + 1).collect();
    // A list may go on for lines after its key.
    let continues = |line: &str| {
        line.trim_start().starts_with(|c: char| !c.is_alphabetic() && c != '[')
            && !line.contains('=')
    };
    let line = lines.iter().rev().find(|line| !continues(line)).or(lines.last());
    anyhow!("line {}, `{}`: {}", number + 1, key_of(line.unwrap_or(&"")), message.trim())
}

fn key_of(line: &str) -> String {
    line.split('=').next().unwrap_or_default().trim().chars().take(60).collect()
}

//! Huffman decoding (ITU-T T.81 F.2.2) as a state machine: each step turns some bits into a [`Token`].
//!
//! The state is the last token's place in its MCU. Where a block ends is data and not a branch, so
//! that a processor can run several of these machines at once without a wrong guess.

use super::damaged;
use super::header::{Codes, Component};
use super::scan::window;
use crate::image::Result;

/// A code and its value that fit in this many bits take one look-up. A table then has 8 KiB.
pub const LOOKUP_BITS: u32 = 11;
const TABLE: usize = 1 << LOOKUP_BITS;
/// Room for three tables for each component, and an empty one. The size is a power of two, so that a
/// mask can replace the bounds check.
const ENTRIES: usize = 16 * TABLE;

/// A place is the block's slot in its MCU times this, plus the coefficient's zigzag position
/// counted from 1, plus [`CLOSES`] if the rest of the block is zero.
const SLOT: usize = 256;
const CLOSES: usize = 128;
pub const PLACES: usize = 16 * SLOT;
/// From this position on, a run of zeros can reach the block's last coefficient. No end-of-block code
/// follows that, so the tail of a block needs a table of its own.
const TAIL: usize = 48;

const END_OF_BLOCK: u8 = 0x00;
const SIXTEEN_ZEROS: u8 = 0xf0;

/// One coefficient: its value in the high half, and its place in the low one.
#[derive(Clone, Copy, Default)]
pub struct Token(u32);

impl Token {
    const fn new(value: i32, place: usize) -> Self {
        Self((value as u32) << 16 | place as u32)
    }

    /// The two places of a coefficient, with more to follow in its block and without.
    pub fn places(slot: usize, position: usize) -> [usize; 2] {
        [0, CLOSES].map(|closes| slot * SLOT + position + 1 + closes)
    }

    /// The coefficient. For a DC coefficient it is the difference from the one before.
    #[inline(always)]
    pub fn value(self) -> i16 {
        (self.0 >> 16) as i16
    }

    #[inline(always)]
    pub fn place(self) -> usize {
        self.0 as usize % PLACES
    }

    /// The place and the value of a token in memory, where two loads are cheaper than taking one apart.
    #[inline(always)]
    pub fn load(&self) -> (u16, i16) {
        let halves: &[u16; 2] = bytemuck::cast_ref(&self.0);
        let low = usize::from(cfg!(target_endian = "big"));
        (halves[low], halves[1 - low] as i16)
    }

    #[inline(always)]
    pub fn is_dc(self) -> bool {
        self.0 % CLOSES as u32 == 1
    }

    #[inline(always)]
    pub fn starts_mcu(self) -> bool {
        self.0 & (PLACES - 1 - CLOSES) as u32 == 1
    }
}

/// A bit of the scan, and the place of the token before it. Place 0 comes before any MCU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub bit: u32,
    pub place: u32,
}

/// How to go on from a place.
#[derive(Clone, Copy, Default)]
struct State {
    /// The place that the table's entries count from.
    origin: u32,
    /// Where that table begins. Table 0 has no codes, and follows a run that left its block.
    table: u16,
}

/// A Huffman table: for codes of 1 to 16 bits, the first and the symbols of it and those that follow.
#[derive(Clone, Default, PartialEq)]
struct CodeList {
    by_length: [(u32, Vec<u8>); 16],
    is_dc: bool,
}

impl CodeList {
    fn new(Codes { counts, mut symbols }: Codes<'_>, is_dc: bool) -> Result<Self> {
        if is_dc && symbols.iter().any(|&size| size > 15) {
            return damaged("a Huffman table has an impossible size");
        }
        let (mut list, mut code) = (Self { is_dc, ..Self::default() }, 0);
        for ((codes, &count), length) in list.by_length.iter_mut().zip(counts).zip(1..) {
            *codes = (code, symbols.split_off(..count.into()).unwrap_or_default().to_vec());
            code += u32::from(count);
            // No code is all ones.
            if code >= 1 << length {
                return damaged("a Huffman table has too many codes");
            }
            code <<= 1;
        }
        Ok(list)
    }

    /// Each symbol with its code and the code's length.
    fn all(&self) -> impl Iterator<Item = (u8, u32, u32)> {
        let lists = self.by_length.iter().zip(1..);
        lists.flat_map(|((first, symbols), length)| {
            symbols.iter().zip(*first..).map(move |(&symbol, code)| (symbol, code, length))
        })
    }

    /// The symbol at the top of `window` and its code's length, if that exceeds [`LOOKUP_BITS`].
    #[inline(always)]
    fn find_long(&self, window: u64) -> Option<(u8, u32)> {
        (LOOKUP_BITS + 1..=16).find_map(|length| {
            let (first, symbols) = &self.by_length[length as usize - 1];
            Some((
                *symbols.get(((window >> (64 - length)) as u32).wrapping_sub(*first) as usize)?,
                length,
            ))
        })
    }

    /// The value, the place and the bits of a symbol whose code is the top `length` bits of `window`.
    #[inline(always)]
    fn coefficient(&self, symbol: u8, length: u32, window: u64) -> (i32, usize, u32) {
        match (usize::from(symbol >> 4), u32::from(symbol & 15)) {
            (..15, 0) if !self.is_dc => (0, 1 + CLOSES, length),
            (run, 0) => (0, run + 1, length),
            (run, size) => {
                // The lower half of the values of a size stands for the negative ones.
                let bits = (window.wrapping_shl(length) >> (64 - size)) as i32;
                let value =
                    bits.wrapping_sub(if bits >> (size - 1) == 0 { (1 << size) - 1 } else { 0 });
                (value, run + 1, length.wrapping_add(size))
            }
        }
    }

    /// Fills a table that is indexed by the next [`LOOKUP_BITS`] bits of the scan.
    ///
    /// Where those bits hold a whole coefficient, the entry is its token and its length. If the `end` of
    /// block code follows within them, it is consumed too. Where they hold only the code, the length is
    /// 0, and the token carries the symbol and the code's length for [`Codebook::step`].
    fn tabulate(&self, end: Option<(u8, u32, u32)>, tokens: &mut [Token], lengths: &mut [u8]) {
        let mut fill = |code: u32, bits: u32, token: Token, length: u32| {
            let span = (code as usize) << (LOOKUP_BITS - bits)
                ..(code as usize + 1) << (LOOKUP_BITS - bits);
            tokens[span.clone()].fill(token);
            lengths[span].fill(length as u8);
        };
        for (symbol, code, length) in self.all().filter(|&(.., length)| length <= LOOKUP_BITS) {
            let size = u32::from(symbol & 15);
            if length + size > LOOKUP_BITS || symbol == SIXTEEN_ZEROS {
                fill(code, length, Token::new(symbol.into(), length as usize), 0);
                continue;
            }
            for bits in code << size..(code + 1) << size {
                let (value, place, whole) =
                    self.coefficient(symbol, length, u64::from(bits) << (64 - length - size));
                fill(bits, whole, Token::new(value, place), whole);
                if let Some((_, end, more)) =
                    end.filter(|&(.., more)| whole + more <= LOOKUP_BITS && place < CLOSES)
                {
                    fill(
                        bits << more | end,
                        whole + more,
                        Token::new(value, place + CLOSES),
                        whole + more,
                    );
                }
            }
        }
    }
}

/// The state machine for one frame layout.
pub struct Codebook {
    states: [State; PLACES],
    /// The tables. An entry's place counts from the state's.
    tokens: [Token; ENTRIES],
    lengths: [u8; ENTRIES],
    /// What each table was made from.
    lists: Vec<CodeList>,
}

impl Codebook {
    pub fn new(components: &[Component<'_>]) -> Result<Box<Self>> {
        let lists = vec![CodeList::default()];
        let mut book = Box::new(Self {
            states: [State::default(); _],
            tokens: [Token(0); _],
            lengths: [0; _],
            lists,
        });
        // For each block of an MCU: the tables of its DC coefficient, its head and its tail.
        let mut slots: Vec<[u16; 3]> = Vec::new();
        for (index, component) in components.iter().enumerate() {
            let is_repeat = index > 0
                && (component.dc, component.ac)
                    == (components[index - 1].dc, components[index - 1].ac);
            let tables = match slots.last().filter(|_| is_repeat) {
                Some(&tables) => tables,
                None => {
                    let (dc, ac) =
                        (CodeList::new(component.dc, true)?, CodeList::new(component.ac, false)?);
                    let end = ac.all().find(|&(symbol, ..)| symbol == END_OF_BLOCK);
                    [(dc, end), (ac.clone(), end), (ac, None)]
                        .map(|(list, end)| book.add_table(list, end))
                }
            };
            slots.extend(std::iter::repeat_n(tables, component.blocks.area()));
        }
        let state = |slot: usize, filled: usize| {
            let part = usize::from(filled > 0) + usize::from(filled >= TAIL);
            State { origin: (slot * SLOT + filled) as u32, table: slots[slot][part] }
        };
        book.states[0] = state(0, 0);
        for slot in 0..slots.len() {
            for position in 0..64 {
                let ([open, closed], next_block) =
                    (Token::places(slot, position), state((slot + 1) % slots.len(), 0));
                book.states[open] =
                    if position < 63 { state(slot, position + 1) } else { next_block };
                book.states[closed] = next_block;
            }
        }
        Ok(book)
    }

    fn add_table(&mut self, list: CodeList, end: Option<(u8, u32, u32)>) -> u16 {
        let start = self.lists.len() * TABLE;
        list.tabulate(end, &mut self.tokens[start..][..TABLE], &mut self.lengths[start..][..TABLE]);
        self.lists.push(list);
        start as u16
    }

    /// The token at the top of `window`, and its length. One without a length needs [`Self::step`].
    #[inline(always)]
    pub fn look_up(&self, place: usize, window: u64) -> (Token, u8) {
        let state = &self.states[place % PLACES];
        let index = (usize::from(state.table) + (window >> (64 - LOOKUP_BITS)) as usize) % ENTRIES;
        (Token(self.tokens[index].0.wrapping_add(state.origin)), self.lengths[index])
    }

    /// Decodes any one token, and moves past it. `None` where the bits are no code.
    #[inline(always)]
    pub fn step(&self, bytes: &[u8], at: &mut Position) -> Option<Token> {
        let (state, window) = (self.states[at.place as usize % PLACES], window(bytes, at.bit));
        let (mut token, length) = self.look_up(at.place as usize, window);
        let mut bits = length.into();
        if bits == 0 {
            let entry = Token(token.0.wrapping_sub(state.origin));
            let list = &self.lists[usize::from(state.table) / TABLE];
            let (symbol, length) = if entry.0 == 0 {
                list.find_long(window)?
            } else {
                (entry.value() as u8, entry.place() as u32)
            };
            // Like libjpeg, this takes zeros that run out of the block for its end.
            let runs_out = symbol == SIXTEEN_ZEROS && state.origin as usize % SLOT >= TAIL;
            let (value, place, whole) =
                list.coefficient(if runs_out { END_OF_BLOCK } else { symbol }, length, window);
            (token, bits) = (Token::new(value, place.wrapping_add(state.origin as usize)), whole);
        }
        *at = Position { bit: at.bit.wrapping_add(bits), place: token.place() as u32 };
        Some(token)
    }

    /// Whether the last token ended an MCU.
    pub fn is_between_mcus(&self, at: Position) -> bool {
        let state = self.states[at.place as usize % PLACES];
        state.origin == 0 && state.table != 0
    }
}

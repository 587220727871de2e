//! Cuts LoLA's nets and formulas into words. A word is a mark, or all up to the next mark or space.

use std::ops::Range;

pub(crate) const MARKS: [char; 7] = [',', ';', ':', '(', ')', '{', '}'];

#[derive(Clone)]
pub(crate) struct Words<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Words<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// The bytes of the next word, which are none at the end. The error is the start of a comment
    /// that is never closed.
    pub(crate) fn next(&mut self) -> Result<Range<usize>, usize> {
        loop {
            let rest = self.text[self.at..].trim_start();
            let start = self.text.len() - rest.len();
            let (opener, closer) = match rest.as_bytes() {
                [b'{', ..] => (1, "}"),
                [b'/', b'*', ..] => (2, "*/"),
                _ => {
                    let end = rest.find(|it: char| it.is_whitespace() || MARKS.contains(&it));
                    self.at = start + end.map_or(rest.len(), |end| end.max(1));
                    return Ok(start..self.at);
                }
            };
            self.at = start + opener + rest[opener..].find(closer).ok_or(start)? + closer.len();
        }
    }
}

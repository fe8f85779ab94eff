//! Tables that grow without moving or copying, so that inline code can index them.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use crate::shadow;

/// # Safety
/// All-zero bytes must be a valid value.
pub unsafe trait Zeroable: Copy {}

// SAFETY: an integer.
unsafe impl Zeroable for u32 {}
// SAFETY: an integer.
unsafe impl Zeroable for u64 {}

/// A zeroed slice at a fixed address. Only the pages that are written take memory.
pub struct Region<T> {
    start: u64,
    length: usize,
    items: PhantomData<T>,
}

/// The address of each region. They lie 32 GiB apart, above the heap.
#[derive(Clone, Copy)]
#[repr(u64)]
pub enum Home {
    Bounds = shadow::SCALE,
    Records = shadow::SCALE + (2 << 35),
    Owners = shadow::SCALE + (3 << 35),
    Nodes = shadow::SCALE + (5 << 35),
}

impl<T: Zeroable> Region<T> {
    pub fn new(home: Home, length: usize) -> Self {
        shadow::reserve(home as u64..home as u64 + (length * size_of::<T>()) as u64);
        Region { start: home as u64, length, items: PhantomData }
    }
}

impl<T: Zeroable> Deref for Region<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `new` mapped these zeros for this region alone.
        unsafe { core::slice::from_raw_parts(self.start as *const T, self.length) }
    }
}

impl<T: Zeroable> DerefMut for Region<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`.
        unsafe { core::slice::from_raw_parts_mut(self.start as *mut T, self.length) }
    }
}

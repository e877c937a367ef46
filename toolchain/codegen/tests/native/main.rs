//! The `native` back end. Every object that these tests make must also validate.

mod cases;
mod debugging;
mod idioms;
mod large;
mod output;
mod support;

//! The provider, driven through binder on a socket, with simulated cameras.

#[path = "../support/mod.rs"]
mod support;

mod apps;
mod bad_input;
mod cameras;
mod command_line;
mod config;
mod controls;
mod discovery;
mod doctor;
mod draining;
mod facings;
mod feeder;
mod feeder_files;
mod gralloc;
mod installation;
mod lending;
mod metering;
mod odd_cameras;
mod policy;
mod quirks;
mod raw_sensors;
mod recordings;
mod recovery;
mod sessions;
mod steadiness;
mod tuning;
mod virtual_cameras;

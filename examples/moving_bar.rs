//! A virtual camera that shows a white bar sweeping over blue.
//!
//! Run it as `cargo run --example moving_bar SOCKET`, with the socket of the daemon's `[virtual]`.

use std::time::Instant;

use v4l2_camera_provider::virtual_camera::{Declaration, Facing, Format, VirtualCamera};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let socket = std::env::args().nth(1).ok_or("usage: moving_bar SOCKET")?;
    let declaration = Declaration::new("Moving bar")
        .stream(1280, 720, Format::Rgba, 30)
        .stream(640, 480, Format::Rgba, 30)
        .facing(Facing::Back);
    let mut camera = VirtualCamera::register(socket, &declaration)?;
    println!("apps see this program as camera {}", camera.id());

    let start = Instant::now();
    loop {
        let mut frame = camera.next_frame()?;
        let (width, _) = frame.size();
        let bar = (start.elapsed().as_secs_f64().fract() * width as f64) as usize;
        for (index, pixel) in frame.pixels().chunks_exact_mut(4).enumerate() {
            let on_bar = (index % width).abs_diff(bar) < 20;
            pixel.copy_from_slice(if on_bar { &[255; 4] } else { &[0, 0, 160, 255] });
        }
        frame.submit()?;
    }
}

//! What a frame costs, beside a model of the stock HAL. `docs/performance.md` gives the method.

#[path = "../../tests/image/photo.rs"]
#[allow(dead_code, reason = "the made-up picture is not needed")]
mod photo;
#[path = "../../tests/support/mod.rs"]
mod support;

mod daemon;
mod lanczos;
mod ours;
mod stock;

use std::io::Write;
use std::time::Instant;

use nix::time::{ClockId, clock_gettime};
use ours::Ours;
use stock::Stock;
use support::image::{Layout, PixelFormat};
use support::metadata::Outputs;
use support::session::{Demand, choose_mode};
use support::source::Source;
use support::*;

const FULL_HD: Size = Size::new(1920, 1080);
const ROUNDS: usize = 200;
const FRAMES: usize = photo::NAMES.len();

struct Workload {
    name: &'static str,
    streams: &'static [Size],
    jpeg: Option<Size>,
    still: bool,
}

const THREE_STREAMS: [Size; 3] = [FULL_HD, HD, Size::new(640, 360)];
const WORKLOADS: [Workload; 5] = [
    Workload { name: "1080p preview", streams: &[FULL_HD], jpeg: None, still: false },
    Workload { name: "1080p + 720p + 360p", streams: &THREE_STREAMS, jpeg: None, still: false },
    Workload { name: "640x480 video call", streams: &[VGA], jpeg: None, still: false },
    Workload {
        name: "960x540, 1080p JPEG configured",
        streams: &[Size::new(960, 540)],
        jpeg: Some(FULL_HD),
        still: false,
    },
    Workload { name: "1080p still with thumbnail", streams: &[], jpeg: Some(FULL_HD), still: true },
];

/// Milliseconds for one frame.
#[derive(Clone, Copy)]
struct Cost {
    cpu: f64,
    latency: f64,
}

/// Runs the contenders in turn, round after round. A contender's cost is the mean over the frames
/// of each frame's median.
fn race<const N: usize>(contenders: [&mut dyn FnMut(usize); N]) -> [Cost; N] {
    let cpu_time = || Duration::from(clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID).unwrap());
    let mut samples = [const { [const { Vec::new() }; FRAMES] }; N];
    for round in 0..ROUNDS {
        for turn in 0..N {
            let (index, frame) = ((turn + round / FRAMES) % N, round % FRAMES);
            let (cpu, wall) = (cpu_time(), Instant::now());
            contenders[index](frame);
            let latency = wall.elapsed();
            samples[index][frame].push([cpu_time() - cpu, latency]);
        }
    }
    samples.map(|mut frames| {
        let [cpu, latency] = [0, 1].map(|kind| {
            let medians = frames.iter_mut().map(|runs| {
                runs.select_nth_unstable_by_key(ROUNDS / FRAMES / 2, |run| run[kind]).1[kind]
            });
            medians.sum::<Duration>().as_secs_f64() * 1e3 / FRAMES as f64
        });
        Cost { cpu, latency }
    })
}

fn camera_frames(layout: Layout, restart_markers: bool) -> [Vec<u8>; 4] {
    if layout.format.is_jpeg() {
        return photo::real_mjpeg(layout.size, restart_markers);
    }
    photo::NAMES.map(|name| {
        let pixels = photo::real(name, layout.size);
        image::synthesize(&layout, |x, y| pixels[y * layout.size.width + x]).unwrap()
    })
}

/// MJPEG frames with their lengths. The stock HAL maps each one anew.
fn stock_files(size: Size, restart_markers: bool) -> [(std::fs::File, usize); 4] {
    camera_frames(Layout::tight(PixelFormat::MJPEG, size), restart_markers).map(|bytes| {
        let memory = nix::sys::memfd::memfd_create(c"frame", nix::sys::memfd::MFdFlags::empty());
        let mut file = std::fs::File::from(memory.unwrap());
        file.write_all(&bytes).unwrap();
        (file, bytes.len())
    })
}

/// Ours and the stock HAL's cost, and for three streams how near each is to the reference.
fn compare(library: &stock::Library, workload: &Workload, restart_markers: bool) -> [Cost; 2] {
    let webcam = Fake::webcam(&[
        "MJPG 1920x1080 1280x720 960x540 640x480 640x360 320x240 @ 30",
        "YUYV 640x480 640x360 320x240 @ 30",
    ]);
    let (modes, &Workload { streams, jpeg, still, .. }) = (&webcam.description().modes, workload);
    let mode = choose_mode(
        &Outputs::new(modes, Size::default()),
        &Demand { jpeg, still, ..Demand::preview(streams.to_vec(), 30.0) },
    )
    .unwrap();
    let layout = Layout::tight(mode.format, mode.size);
    let (frames, mut ours) =
        (camera_frames(layout, restart_markers), Ours::new(streams, jpeg.filter(|_| still)));

    // The stock HAL takes the smallest MJPEG size that covers every configured stream.
    let source = Size::bounding(streams.iter().copied().chain(jpeg));
    let files = stock_files(source, restart_markers);
    let outputs = streams
        .iter()
        .map(|&size| (size, false))
        .chain(jpeg.filter(|_| still).map(|size| (size, true)));
    let mut stock = Stock::new(library, source, outputs);
    let costs = race([&mut |i| ours.frame(layout, &frames[i]), &mut |i| {
        stock.frame(&files[i].0, files[i].1)
    }]);

    for (index, &size) in streams.iter().enumerate().skip(1).filter(|_| restart_markers) {
        let reference = lanczos::shrink(&ours.outputs[0].0.bytes()[..source.area()], source, size);
        let [own, other] = [ours.outputs[index].0.bytes(), &stock.outputs[index].2]
            .map(|nv12| photo::psnr(&nv12[..size.area()], &reference));
        println!("  {size} against Lanczos: ours {own:.1} dB, stock {other:.1} dB");
    }
    costs
}

fn raw_against_copy() {
    println!("\n1080p raw frame to NV12 of the same size:");
    for format in ["YUYV", "UYVY", "NV12", "YU12"] {
        let layout = Layout::tight(format.parse().unwrap(), FULL_HD);
        let (frames, mut ours) = (camera_frames(layout, false), Ours::new(&[FULL_HD], None));
        let mut copy = frames[0].clone();
        let [ours, copy] = race([&mut |i| ours.frame(layout, &frames[i]), &mut |i| {
            std::hint::black_box(&mut copy).copy_from_slice(&frames[i])
        }]);
        println!("  {format}: {:.3} ms, {:.2}x a copy", ours.cpu, ours.cpu / copy.cpu);
    }
}

fn bayer_against_stock(library: &stock::Library) {
    println!("\n10-bit 1080p mosaic to NV12, over the stock HAL's 1080p MJPEG preview:");
    let photos = photo::NAMES.map(|name| photo::real(name, FULL_HD));
    let files = stock_files(FULL_HD, false);
    let tuning = source::sensor::Tuning::find("imx219", None).tuning;
    let shading = Arc::new(tuning.shading(4000.0, [1.0; 2]).unwrap());
    let mut balance = source::sensor::AutoBalance::new(tuning.whites);
    let shaded = image::Refinements { shading: Some(Arc::clone(&shading)), ..Default::default() };
    let mended = image::Refinements { mends_defects: true, ..shaded.clone() };
    let (noise_reduction, sharpening) = (image::Effort::Fast, image::Effort::Fast);
    let all = image::Refinements { noise_reduction, sharpening, ..mended.clone() };
    let levels = [("shading", shaded), ("and stuck pixels", mended), ("all steps", all)];
    for format in ["RG10", "pRAA"] {
        let development = Some(
            image::Development::new(0.06, [1.8, 1.0, 1.6], [[1.6, -0.4, -0.2]; 3]).with_noise(3.0),
        );
        let layout = Layout { development, ..Layout::tight(format.parse().unwrap(), FULL_HD) };
        let frames = photos
            .each_ref()
            .map(|photo| image::synthesize(&layout, |x, y| photo[y * FULL_HD.width + x]).unwrap());
        for (size, (name, refinements)) in [FULL_HD, Size::new(960, 540)]
            .into_iter()
            .flat_map(|size| levels.iter().map(move |level| (size, level)))
        {
            let (mut ours, mut stock) = (
                Ours::new(&[size], None),
                Stock::new(library, FULL_HD, [(FULL_HD, false)].into_iter()),
            );
            ours.renderer.refine(refinements.clone());
            let mut meter_and_develop = |i: usize| {
                let statistics =
                    image::Statistics::of(&image::RawFrame { layout, buffers: vec![&frames[i]] });
                balance.observe(&statistics.unwrap().corrected(0.0, &shading), 0.0);
                ours.frame(layout, &frames[i]);
            };
            let [ours, stock] =
                race([&mut meter_and_develop, &mut |i| stock.frame(&files[i].0, files[i].1)]);
            println!(
                "  {format} to {size:>9}, {name}: {:.2} ms, {:.2}x",
                ours.cpu,
                ours.cpu / stock.cpu
            );
        }
    }
}

fn bands_against_one_core() {
    println!("\nCPU of a 1080p preview in bands, over that on one core:");
    for restart_markers in [false, true] {
        let layout = Layout::tight(PixelFormat::MJPEG, FULL_HD);
        let (frames, mut banded, mut alone) = (
            camera_frames(layout, restart_markers),
            Ours::new(&[FULL_HD], None),
            Ours::new(&[FULL_HD], None),
        );
        banded.renderer.use_helpers(true);
        let [banded, alone] = race([&mut |i| banded.frame(layout, &frames[i]), &mut |i| {
            alone.frame(layout, &frames[i])
        }]);
        println!(
            "  markers {restart_markers:<5}: {:.2} ms over {:.2} ms, {:.2}x, for {:.2}x the latency",
            banded.cpu,
            alone.cpu,
            banded.cpu / alone.cpu,
            banded.latency / alone.latency
        );
    }
}

fn growth_with_pixels() {
    println!("\nCPU per megapixel of a preview at the camera's size:");
    for size in [VGA, HD, FULL_HD, Size::new(4096, 2160)] {
        let [jpeg, raw] = [PixelFormat::MJPEG, PixelFormat::YUYV].map(|format| {
            let layout = Layout::tight(format, size);
            let (frames, mut ours) = (camera_frames(layout, true), Ours::new(&[size], None));
            race([&mut |i| ours.frame(layout, &frames[i])])[0].cpu * 1e6 / size.area() as f64
        });
        println!("  {size:>9}: MJPG {jpeg:.2} ms, YUYV {raw:.3} ms");
    }
}

fn main() {
    if std::env::args().any(|argument| argument == "raw") {
        return bayer_against_stock(&stock::Library::build());
    }
    if std::env::args().any(|argument| argument == "daemon") {
        return daemon::compare(&stock::Library::build());
    }
    let sizes = camera_frames(Layout::tight(PixelFormat::MJPEG, FULL_HD), true)
        .map(|frame| frame.len() / 1000);
    println!(
        "1080p frames of {sizes:?} kB, {} cores",
        std::thread::available_parallelism().unwrap()
    );
    raw_against_copy();
    growth_with_pixels();
    bands_against_one_core();

    let (library, mut log_sum) = (stock::Library::build(), 0.0);
    bayer_against_stock(&library);
    println!(
        "\n{:<32} {:>7} {:>9} {:>9} {:>6} {:>8}",
        "workload", "markers", "ours ms", "stock ms", "cpu", "latency"
    );
    for (workload, restart_markers) in
        WORKLOADS.iter().flat_map(|workload| [(workload, false), (workload, true)])
    {
        let [ours, stock] = compare(&library, workload, restart_markers);
        let (cpu, latency, markers) = (
            ours.cpu / stock.cpu,
            ours.latency / stock.latency,
            if restart_markers { "yes" } else { "no" },
        );
        println!(
            "{:<32} {markers:>7} {:>9.2} {:>9.2} {cpu:>5.2}x {latency:>7.2}x",
            workload.name, ours.cpu, stock.cpu
        );
        log_sum += cpu.ln();
    }
    println!("geomean cpu ratio {:.3}", (log_sum / (2 * WORKLOADS.len()) as f64).exp());
}

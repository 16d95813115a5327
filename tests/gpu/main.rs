//! The GPU renderer against the CPU's, on Mesa's llvmpipe. The ignored tests need a Mesa that imports
//! memfds, which `scripts/with-new-mesa` supplies.

#[path = "../image/photo.rs"]
#[allow(dead_code, reason = "only its photographs are needed")]
mod photo;
#[path = "../support/mod.rs"]
mod support;

mod faults;

use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use support::buffer::{
    CPU_WRITE_OFTEN, Format, Handle, Importer, SharedMemory, Spec, linear::Linear,
};
use support::gpu::{Gpu, Painter, Transfers};
use support::image::{
    Layout, Matrix, PixelFormat, Range, RawFrame, Renderer, Turn, View, synthesize,
};
use support::*;

const OUTPUTS: [&[u8; 4]; 5] = [b"NV12", b"NV21", b"YU12", b"YV12", b"AB24"];
const HD_VIDEO: Encoding = Encoding { matrix: Matrix::Bt709, range: Range::Limited };

/// A buffer that a GPU may import: it cannot shrink, and its rows and its end are padded.
fn importable(fourcc: [u8; 4], size: Size) -> anyhow::Result<Memory> {
    let row = size.width * if &fourcc == b"AB24" { 4 } else { 1 };
    Memory::allocate(fourcc, size, row.next_multiple_of(64) - row, |length| {
        let file = File::from(memfd_create(
            c"sealed",
            MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING,
        )?);
        file.set_len((length + 16 * size.width) as u64)?;
        fcntl(&file, FcntlArg::F_ADD_SEALS(SealFlag::F_SEAL_SHRINK))?;
        Ok(file)
    })
}

/// A camera's frame in shared memory.
struct Input(Layout, Memory);

impl Input {
    fn new(layout: Layout, colour: impl Fn(usize, usize) -> [u8; 3]) -> Self {
        let bytes = synthesize(&layout, colour).unwrap();
        let memory = importable(*b"R8  ", Size::new(bytes.len(), 1)).unwrap();
        memory.file.write_all_at(&bytes, 0).unwrap();
        Self(layout, memory)
    }

    /// Every sample of the output, without padding or alpha.
    fn draw(
        &self,
        gpu: Option<&mut Gpu>,
        imports: bool,
        (view, fourcc, encoding): (View, &[u8; 4], Encoding),
    ) -> Vec<u8> {
        let Self(layout, memory) = self;
        let output = if imports {
            importable(*fourcc, view.size)
        } else {
            Memory::new(*fourcc, view.size, 26)
        }
        .unwrap();
        let format = if fourcc == b"AB24" { Format::Rgba } else { Format::Flexible };
        let handle = Handle {
            fds: vec![output.file.try_clone().unwrap().into()],
            ints: output.ints.clone(),
        };
        let mut buffer = Linear
            .import(handle, &Spec { format, size: view.size, usage: CPU_WRITE_OFTEN })
            .unwrap();
        let (mut renderer, frame) =
            (Renderer::default(), RawFrame { layout: *layout, buffers: vec![memory.bytes()] });
        let shared = Vec::from_iter(
            imports.then(|| SharedMemory { fd: memory.file.as_fd(), bytes: memory.bytes() }),
        );
        Painter::new(renderer.prepare(&frame, &[view], None).unwrap(), gpu, &shared)
            .fill(&mut *buffer, view, encoding)
            .unwrap();
        let mut samples = vec![0; view.size.area() * if format.is_yuv() { 3 } else { 8 } / 2];
        buffer.read(&mut samples).unwrap();
        if format.is_yuv() {
            return samples;
        }
        assert!(samples.chunks(4).all(|pixel| pixel[3] == 255));
        samples.chunks(4).flat_map(|pixel| &pixel[..3]).copied().collect()
    }
}

fn pictured_formats() -> impl Iterator<Item = PixelFormat> {
    PixelFormat::all().filter(|format| !format.is_depth())
}

fn flat_areas_match(imports: bool) -> Transfers {
    let (mut gpu, view) = (Gpu::start().unwrap(), View::of(Size::new(34, 22)));
    for (index, format) in pictured_formats().enumerate() {
        let usual = Layout::tight(format, Size::new(128, 96));
        for layout in [usual, Layout { encoding: HD_VIDEO, ..usual }] {
            let input = Input::new(layout, |_, _| {
                [[200, 60, 30], [40, 180, 220], [240, 240, 240]][index % 3]
            });
            for (fourcc, encoding) in OUTPUTS
                .into_iter()
                .zip([Encoding::VIDEO, Encoding::JFIF, HD_VIDEO].into_iter().cycle())
            {
                let [drawn, expected] = [Some(&mut gpu), None]
                    .map(|gpu| input.draw(gpu, imports, (view, fourcc, encoding)));
                let worst = drawn.iter().zip(expected).map(|(a, b)| a.abs_diff(b)).max().unwrap();
                assert!(worst <= 3, "{layout:?} to {}: {worst}", fourcc.escape_ascii());
            }
        }
    }
    gpu.transfers().expect("the GPU was given up")
}

fn photographs_match(imports: bool) -> Transfers {
    let (mut gpu, size) = (Gpu::start().unwrap(), Size::new(640, 480));
    let photos = photo::NAMES.map(|name| photo::real(name, size));
    let view = |width, height, zoom, quarters| View {
        size: Size::new(width, height),
        zoom,
        turn: Turn::quarters(quarters),
    };
    let views = [
        view(640, 480, 1.0, 0),
        view(426, 240, 1.0, 0),
        view(176, 144, 1.0, 2),
        view(320, 240, 1.0, 1),
        view(320, 240, 3.0, 3),
        view(80, 60, 1.0, 0),
        view(640, 360, 1.3, 0),
    ];
    let mut least = f64::MAX;
    for (index, format) in pictured_formats().enumerate() {
        let input =
            Input::new(Layout::tight(format, size), |x, y| photos[index % 4][y * size.width + x]);
        for (turn, view) in views.into_iter().enumerate() {
            let output = (view, OUTPUTS[(index + turn) % 5], Encoding::JFIF);
            let [drawn, expected] =
                [Some(&mut gpu), None].map(|gpu| input.draw(gpu, imports, output));
            let psnr = photo::psnr(&drawn, &expected);
            assert!(psnr > 35.0, "{format} to {} {view:?}: {psnr:.1} dB", output.1.escape_ascii());
            least = least.min(psnr);
        }
    }
    println!("at least {least:.1} dB");
    gpu.transfers().expect("the GPU was given up")
}

#[test]
fn every_format_matches_the_cpu_by_upload() {
    for transfers in [flat_areas_match(false), photographs_match(false)] {
        assert!(
            transfers.uploaded > 300 && transfers.read_back == transfers.uploaded,
            "{transfers:?}"
        );
    }
}

#[test]
#[ignore = "needs scripts/with-new-mesa"]
fn every_format_matches_the_cpu_by_import() {
    for transfers in [flat_areas_match(true), photographs_match(true)] {
        // JPEG and Bayer are made into planes of our own, which are uploaded.
        assert!(
            transfers.imported > 150 && transfers.drawn_in_place > 300 && transfers.read_back == 0,
            "{transfers:?}"
        );
    }
}

//! `v4l2_format`, to and from a frame layout.

use v4l2_sys_mit::*;

use super::ioctl::{self, Blank, member};
use super::node::Node;
use crate::image::{Encoding, Fields, Layout, Matrix, PixelFormat, Range, Size};
use crate::source::{Error, Result};

/// A format as the driver states it, alike for the single- and multi-plane APIs.
#[derive(Clone, Copy, Debug)]
pub struct NodeFormat {
    pub fourcc: u32,
    pub width: u32,
    pub height: u32,
    pub field: u32,
    strides: [u32; 3],
    colorspace: u32,
    ycbcr_encoding: u32,
    quantization: u32,
}

impl NodeFormat {
    pub fn current(node: &Node) -> nix::Result<Self> {
        let mut format = v4l2_format { type_: node.buffer_type(), ..Blank::blank() };
        ioctl::g_fmt(node, &mut format)?;
        Ok(Self::read(node, &format))
    }

    /// Proposes a progressive format through `call`, and returns what the driver made of it.
    pub fn propose(
        node: &Node,
        call: fn(&Node, &mut v4l2_format) -> nix::Result<()>,
        pixelformat: u32,
        size: Size,
    ) -> nix::Result<Self> {
        let mut format = v4l2_format { type_: node.buffer_type(), ..Blank::blank() };
        let (width, height, field) =
            (size.width as u32, size.height as u32, v4l2_field_V4L2_FIELD_NONE);
        if node.is_multi_plane() {
            format.fmt.pix_mp = v4l2_pix_format_mplane {
                width,
                height,
                pixelformat,
                field,
                ..member!(format.fmt.pix_mp)
            };
        } else {
            format.fmt.pix =
                v4l2_pix_format { width, height, pixelformat, field, ..member!(format.fmt.pix) };
        }
        call(node, &mut format)?;
        Ok(Self::read(node, &format))
    }

    fn read(node: &Node, format: &v4l2_format) -> Self {
        if node.is_multi_plane() {
            let pix = member!(format.fmt.pix_mp);
            let planes = pix.plane_fmt;
            Self {
                fourcc: pix.pixelformat,
                width: pix.width,
                height: pix.height,
                field: pix.field,
                strides: [0, 1, 2].map(|i| planes[i].bytesperline),
                colorspace: pix.colorspace,
                ycbcr_encoding: member!(pix.__bindgen_anon_1.ycbcr_enc).into(),
                quantization: pix.quantization.into(),
            }
        } else {
            let pix = member!(format.fmt.pix);
            Self {
                fourcc: pix.pixelformat,
                width: pix.width,
                height: pix.height,
                field: pix.field,
                strides: [pix.bytesperline, 0, 0],
                colorspace: pix.colorspace,
                ycbcr_encoding: member!(pix.__bindgen_anon_1.ycbcr_enc),
                quantization: pix.quantization,
            }
        }
    }

    /// The size of the picture, which is twice as tall as a buffer that holds one field.
    pub fn display_size(&self) -> Option<Size> {
        let fields = if self.fields() == Fields::Single { 2 } else { 1 };
        Size::checked(self.width, self.height.saturating_mul(fields))
    }

    pub fn layout(&self) -> Result<Layout> {
        let (Some(format), Some(size)) =
            (PixelFormat::from_fourcc(self.fourcc), Size::checked(self.width, self.height))
        else {
            let (name, width, height) = (fourcc_name(self.fourcc), self.width, self.height);
            return Err(Error::Other(format!(
                "the driver insists on {name} {width}x{height}, which is not supported"
            )));
        };
        let strides = self.strides.map(|stride| stride as usize);
        Ok(Layout {
            format,
            size,
            strides,
            encoding: encoding(format, [self.colorspace, self.ycbcr_encoding, self.quantization]),
            fields: self.fields(),
            shape: None,
            development: None,
        })
    }

    #[expect(non_upper_case_globals, reason = "bindgen's names")]
    fn fields(&self) -> Fields {
        match self.field {
            v4l2_field_V4L2_FIELD_INTERLACED
            | v4l2_field_V4L2_FIELD_INTERLACED_TB
            | v4l2_field_V4L2_FIELD_INTERLACED_BT => Fields::Interleaved,
            v4l2_field_V4L2_FIELD_SEQ_TB | v4l2_field_V4L2_FIELD_SEQ_BT => Fields::Sequential,
            v4l2_field_V4L2_FIELD_TOP
            | v4l2_field_V4L2_FIELD_BOTTOM
            | v4l2_field_V4L2_FIELD_ALTERNATE => Fields::Single,
            _ => Fields::Progressive,
        }
    }
}

/// Resolves "default" as `V4L2_MAP_YCBCR_ENC_DEFAULT` and `V4L2_MAP_QUANTIZATION_DEFAULT` do.
#[expect(non_upper_case_globals, reason = "bindgen's names")]
pub fn encoding(
    format: PixelFormat,
    [colorspace, ycbcr_encoding, quantization]: [u32; 3],
) -> Encoding {
    let matrix = match (ycbcr_encoding, colorspace) {
        (v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_709 | v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_XV709, _) => {
            Matrix::Bt709
        }
        // Its weights differ from BT.709's by less than 2 %.
        (v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_SMPTE240M, _) => Matrix::Bt709,
        (
            v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_BT2020
            | v4l2_ycbcr_encoding_V4L2_YCBCR_ENC_BT2020_CONST_LUM,
            _,
        ) => Matrix::Bt2020,
        (
            0,
            v4l2_colorspace_V4L2_COLORSPACE_REC709
            | v4l2_colorspace_V4L2_COLORSPACE_DCI_P3
            | v4l2_colorspace_V4L2_COLORSPACE_SMPTE240M,
        ) => Matrix::Bt709,
        (0, v4l2_colorspace_V4L2_COLORSPACE_BT2020) => Matrix::Bt2020,
        _ => Matrix::Bt601,
    };
    let range = match quantization {
        v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE => Range::Full,
        v4l2_quantization_V4L2_QUANTIZATION_LIM_RANGE => Range::Limited,
        _ if colorspace == v4l2_colorspace_V4L2_COLORSPACE_JPEG => Range::Full,
        // Grey sensors use all 256 levels, although the macro calls them limited.
        _ if format.is_rgb() || format.is_grey() => Range::Full,
        _ => Range::Limited,
    };
    Encoding { matrix, range }
}

pub fn fourcc_name(fourcc: u32) -> String {
    let printable =
        |byte: u8| if byte.is_ascii_graphic() || byte == b' ' { char::from(byte) } else { '?' };
    // The top bit marks a big-endian variant.
    let name: String = (fourcc & !(1 << 31)).to_le_bytes().map(printable).iter().collect();
    format!("{}{}", name.trim_end(), if fourcc >> 31 == 1 { "-BE" } else { "" })
}

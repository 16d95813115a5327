//! The few OpenGL ES calls that drawing takes. Their objects end with the context.
//!
//! A call that passes no pointer cannot harm this process's memory: at worst it sets an error, which
//! [`Gl::check`] reports. `plain!` marks those calls.
#![allow(unsafe_code)]

use anyhow::{Result, anyhow, bail, ensure};
use glow::{HasContext, PixelPackData, PixelUnpackData, TEXTURE_2D, TEXTURE0, UNSIGNED_BYTE};

use super::egl::{Context, Image};
use super::pass::Uniforms;
use crate::image::{Plane, Size};

/// Units 0 to 2 hold the frame's textures.
pub const TARGET_UNIT: usize = 3;

/// One triangle that covers the target.
const VERTEX_SHADER: &str = "#version 300 es
void main() { gl_Position = vec4(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0, 0.0, 1.0); }";

macro_rules! plain {
    ($call:expr) => {
        // SAFETY: see the module's comment. `Gl` is used only where its context is current.
        unsafe { $call }
    };
}

pub struct Gl {
    api: glow::Context,
    program: glow::Program,
    /// On each unit: the texture, and whether it is an import's.
    textures: [Option<(glow::Texture, bool)>; 4],
    pub egl: Context,
}

impl Gl {
    pub fn new() -> Result<Self> {
        let egl = Context::new()?;
        // glow panics where these are missing.
        let needed =
            ["glGetString", "glGetStringi", "glGetIntegerv", "glGetError", "glCreateShader"];
        ensure!(
            needed.iter().all(|name| !egl.address_of(name).is_null()),
            "EGL gives no core functions"
        );
        // SAFETY: the context is current, and the addresses are its own.
        let api = unsafe { glow::Context::from_loader_function(|name| egl.address_of(name)) };
        let program = plain!(api.create_program()).map_err(|error| anyhow!(error))?;
        for (kind, source) in [
            (glow::VERTEX_SHADER, VERTEX_SHADER),
            (glow::FRAGMENT_SHADER, include_str!("pass.frag")),
        ] {
            let shader = plain!(api.create_shader(kind)).map_err(|error| anyhow!(error))?;
            plain!(api.shader_source(shader, source));
            plain!(api.compile_shader(shader));
            if !plain!(api.get_shader_compile_status(shader)) {
                bail!("a shader does not compile: {}", plain!(api.get_shader_info_log(shader)));
            }
            plain!(api.attach_shader(program, shader));
        }
        plain!(api.link_program(program));
        plain!(api.use_program(Some(program)));
        plain!(api.bind_framebuffer(glow::FRAMEBUFFER, api.create_framebuffer().ok()));
        plain!(api.pixel_store_i32(glow::UNPACK_ALIGNMENT, 1));
        plain!(api.disable(glow::DITHER));
        let gl = Self { api, program, textures: [None; 4], egl };
        gl.check().map(|()| gl)
    }

    pub fn name(&self) -> String {
        plain!(self.api.get_parameter_string(glow::RENDERER))
    }

    pub fn check(&self) -> Result<()> {
        match plain!(self.api.get_error()) {
            glow::NO_ERROR => Ok(()),
            glow::CONTEXT_LOST => bail!("the context is lost"),
            glow::OUT_OF_MEMORY => bail!("it is out of memory"),
            code => bail!("GL error {code:#x}"),
        }
    }

    /// Makes `unit` active, with a texture that has no part in any import.
    fn select(&mut self, unit: usize, is_for_import: bool) -> Result<()> {
        let api = &self.api;
        plain!(api.active_texture(TEXTURE0 + unit as u32));
        if let Some((old, _)) =
            self.textures[unit].take_if(|(_, is_import)| *is_import || is_for_import)
        {
            plain!(api.delete_texture(old));
        }
        if self.textures[unit].is_none() {
            let texture = plain!(api.create_texture()).map_err(|error| anyhow!(error))?;
            plain!(api.bind_texture(TEXTURE_2D, Some(texture)));
            for (name, value) in [
                (glow::TEXTURE_MIN_FILTER, glow::LINEAR),
                (glow::TEXTURE_WRAP_S, glow::CLAMP_TO_EDGE),
                (glow::TEXTURE_WRAP_T, glow::CLAMP_TO_EDGE),
            ] {
                plain!(api.tex_parameter_i32(TEXTURE_2D, name, value.cast_signed()));
            }
            self.textures[unit] = Some((texture, is_for_import));
        }
        Ok(())
    }

    pub fn upload(&mut self, unit: usize, plane: Plane<'_>, texel_bytes: usize) -> Result<()> {
        let Size { width, height } = plane.size();
        if !plane.stride().is_multiple_of(texel_bytes) || plane.stride() == 0 {
            let rows = Vec::from_iter((0..height).map(|y| plane.row(y))).concat();
            return self.upload(unit, Plane::new(&rows, width, plane.size())?, texel_bytes);
        }
        self.select(unit, false)?;
        plain!(
            self.api
                .pixel_store_i32(glow::UNPACK_ROW_LENGTH, (plane.stride() / texel_bytes) as i32)
        );
        // SAFETY: a plane holds its rows at its stride, which is the row length just set.
        unsafe {
            self.define(Size::new(width / texel_bytes, height), texel_bytes, Some(plane.bytes()))
        };
        Ok(())
    }

    /// Gives the target a texture of its own, to be read back.
    pub fn allocate_target(&mut self, size: Size) -> Result<()> {
        self.select(TARGET_UNIT, false)?;
        // SAFETY: there are no pixels to read.
        unsafe { self.define(size, 4, None) };
        Ok(())
    }

    /// # Safety
    /// `pixels` hold that many rows at the row length that is set.
    unsafe fn define(&self, size: Size, texel_bytes: usize, pixels: Option<&[u8]>) {
        let (inner, outer) = match texel_bytes {
            1 => (glow::R8, glow::RED),
            2 => (glow::RG8, glow::RG),
            _ => (glow::RGBA8, glow::RGBA),
        };
        let ([width, height], pixels) = (size.to_i32(), PixelUnpackData::Slice(pixels));
        // SAFETY: the caller vouches for the pixels.
        unsafe {
            self.api.tex_image_2d(
                TEXTURE_2D,
                0,
                inner.cast_signed(),
                width,
                height,
                0,
                outer,
                UNSIGNED_BYTE,
                pixels,
            )
        };
    }

    pub fn import(
        &mut self,
        unit: usize,
        image: impl FnOnce(&Context) -> Result<Image<'_>>,
    ) -> Result<()> {
        self.select(unit, true)?;
        image(&self.egl)?.attach()?;
        self.check()
    }

    /// Waits for all drawing, and lets go of other processes' memory on these units.
    pub fn release_imports(&mut self, units: std::ops::Range<usize>) {
        plain!(self.api.finish());
        for unit in units {
            if let Some((texture, _)) = self.textures[unit].take_if(|(_, is_import)| *is_import) {
                plain!(self.api.delete_texture(texture));
            }
        }
    }

    /// Covers the target, which has `size` texels.
    pub fn draw(&self, size: Size, uniforms: &Uniforms) -> Result<()> {
        let (api, target) = (&self.api, self.textures[TARGET_UNIT].map(|(texture, _)| texture));
        plain!(api.framebuffer_texture_2d(
            glow::FRAMEBUFFER,
            glow::COLOR_ATTACHMENT0,
            TEXTURE_2D,
            target,
            0
        ));
        if plain!(api.check_framebuffer_status(glow::FRAMEBUFFER)) != glow::FRAMEBUFFER_COMPLETE {
            self.check()?;
            bail!("it cannot draw into {size} texels");
        }
        let at = |name: &str| plain!(api.get_uniform_location(self.program, name));
        plain!(api.uniform_1_i32_slice(at("planes").as_ref(), &uniforms.units));
        plain!(
            api.uniform_4_f32_slice(at("selectors").as_ref(), uniforms.selectors.as_flattened())
        );
        plain!(
            api.uniform_2_i32_slice(
                at("taps").as_ref(),
                uniforms.taps.as_flattened().as_flattened()
            )
        );
        plain!(api.uniform_2_f32_slice(at("grid").as_ref(), uniforms.grid.as_flattened()));
        plain!(api.uniform_matrix_4_f32_slice(
            at("mixes").as_ref(),
            false,
            uniforms.mixes.as_flattened().as_flattened()
        ));
        plain!(api.uniform_1_i32(at("pixels").as_ref(), uniforms.pixels));
        plain!(api.uniform_1_f32(at("block").as_ref(), uniforms.block));
        plain!(api.viewport(0, 0, size.width as i32, size.height as i32));
        plain!(api.draw_arrays(glow::TRIANGLES, 0, 3));
        self.check()
    }

    /// The target's texels, unpadded. RGBA is the one format that every driver reads.
    pub fn read(&self, size: Size, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.resize(bytes.len().max(4 * size.area()), 0);
        let [width, height] = size.to_i32();
        // SAFETY: `bytes` holds that many texels.
        unsafe {
            self.api.read_pixels(
                0,
                0,
                width,
                height,
                glow::RGBA,
                UNSIGNED_BYTE,
                PixelPackData::Slice(Some(bytes)),
            )
        };
        self.check()
    }
}

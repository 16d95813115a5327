//! The few OpenGL ES calls that drawing takes. Their objects end with the context.
//!
//! Every call needs the context to be current. It is: a [`Gl`] is used only on the thread that made it. A call
//! that passes no pointer cannot harm this process's memory. At worst it sets an error, which
//! [`Gl::check`] reports.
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

/// A GL context with the one shader program and its textures.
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
        let program = link_program(&api)?;
        // SAFETY: these only set state, with constants and with objects of this context.
        unsafe {
            api.use_program(Some(program));
            api.bind_framebuffer(glow::FRAMEBUFFER, api.create_framebuffer().ok());
            api.pixel_store_i32(glow::UNPACK_ALIGNMENT, 1);
            api.disable(glow::DITHER);
        }
        let gl = Self { api, program, textures: [None; 4], egl };
        gl.check().map(|()| gl)
    }

    pub fn name(&self) -> String {
        // SAFETY: glow copies the string, which the driver keeps for the life of the context.
        unsafe { self.api.get_parameter_string(glow::RENDERER) }
    }

    pub fn check(&self) -> Result<()> {
        // SAFETY: it takes no argument.
        match unsafe { self.api.get_error() } {
            glow::NO_ERROR => Ok(()),
            glow::CONTEXT_LOST => bail!("the context is lost"),
            glow::OUT_OF_MEMORY => bail!("it is out of memory"),
            code => bail!("GL error {code:#x}"),
        }
    }

    /// Makes `unit` active, with a texture that has no part in any import.
    fn select(&mut self, unit: usize, is_for_import: bool) -> Result<()> {
        // SAFETY: it takes only a number.
        unsafe { self.api.active_texture(TEXTURE0 + unit as u32) };
        if self.textures[unit].is_some_and(|(_, is_import)| is_import || is_for_import) {
            self.delete_texture(unit);
        }
        if self.textures[unit].is_none() {
            self.textures[unit] = Some((self.bind_new_texture()?, is_for_import));
        }
        Ok(())
    }

    fn bind_new_texture(&self) -> Result<glow::Texture> {
        // SAFETY: glow passes a variable of its own for the name.
        let texture = unsafe { self.api.create_texture() }.map_err(|error| anyhow!(error))?;
        // SAFETY: the texture is of this context.
        unsafe { self.api.bind_texture(TEXTURE_2D, Some(texture)) };
        for (name, value) in [
            (glow::TEXTURE_MIN_FILTER, glow::LINEAR),
            (glow::TEXTURE_WRAP_S, glow::CLAMP_TO_EDGE),
            (glow::TEXTURE_WRAP_T, glow::CLAMP_TO_EDGE),
        ] {
            // SAFETY: it takes only numbers.
            unsafe { self.api.tex_parameter_i32(TEXTURE_2D, name, value.cast_signed()) };
        }
        Ok(texture)
    }

    fn delete_texture(&mut self, unit: usize) {
        if let Some((texture, _)) = self.textures[unit].take() {
            // SAFETY: the texture is of this context, and its name is forgotten here.
            unsafe { self.api.delete_texture(texture) };
        }
    }

    pub fn upload(&mut self, unit: usize, plane: Plane<'_>, texel_bytes: usize) -> Result<()> {
        let Size { width, height } = plane.size();
        if !plane.stride().is_multiple_of(texel_bytes) || plane.stride() == 0 {
            let rows = Vec::from_iter((0..height).map(|y| plane.row(y))).concat();
            return self.upload(unit, Plane::new(&rows, width, plane.size())?, texel_bytes);
        }
        self.select(unit, false)?;
        let row_length = (plane.stride() / texel_bytes) as i32;
        // SAFETY: it takes only numbers.
        unsafe { self.api.pixel_store_i32(glow::UNPACK_ROW_LENGTH, row_length) };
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
        // SAFETY: it takes no argument.
        unsafe { self.api.finish() };
        for unit in units {
            if self.textures[unit].is_some_and(|(_, is_import)| is_import) {
                self.delete_texture(unit);
            }
        }
    }

    /// Covers the target, which has `size` texels.
    pub fn draw(&self, size: Size, uniforms: &Uniforms) -> Result<()> {
        let (api, target) = (&self.api, self.textures[TARGET_UNIT].map(|(texture, _)| texture));
        // SAFETY: the texture is of this context, and the rest are constants.
        let status = unsafe {
            api.framebuffer_texture_2d(
                glow::FRAMEBUFFER,
                glow::COLOR_ATTACHMENT0,
                TEXTURE_2D,
                target,
                0,
            );
            api.check_framebuffer_status(glow::FRAMEBUFFER)
        };
        if status != glow::FRAMEBUFFER_COMPLETE {
            self.check()?;
            bail!("it cannot draw into {size} texels");
        }
        self.set_uniforms(uniforms);
        // SAFETY: the vertex shader makes its own corners, so no array in our memory is read.
        unsafe {
            api.viewport(0, 0, size.width as i32, size.height as i32);
            api.draw_arrays(glow::TRIANGLES, 0, 3);
        }
        self.check()
    }

    fn set_uniforms(&self, uniforms: &Uniforms) {
        let api = &self.api;
        // SAFETY: glow passes the name as a C string of its own.
        let at = |name: &str| unsafe { api.get_uniform_location(self.program, name) };
        // SAFETY: glow takes each count from the length of its slice.
        unsafe {
            api.uniform_1_i32_slice(at("planes").as_ref(), &uniforms.units);
            api.uniform_4_f32_slice(at("selectors").as_ref(), uniforms.selectors.as_flattened());
            api.uniform_2_i32_slice(
                at("taps").as_ref(),
                uniforms.taps.as_flattened().as_flattened(),
            );
            api.uniform_2_f32_slice(at("grid").as_ref(), uniforms.grid.as_flattened());
            api.uniform_matrix_4_f32_slice(
                at("mixes").as_ref(),
                false,
                uniforms.mixes.as_flattened().as_flattened(),
            );
            api.uniform_1_i32(at("pixels").as_ref(), uniforms.pixels);
            api.uniform_1_f32(at("block").as_ref(), uniforms.block);
        }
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

fn link_program(api: &glow::Context) -> Result<glow::Program> {
    // SAFETY: it takes no argument.
    let program = unsafe { api.create_program() }.map_err(|error| anyhow!(error))?;
    for (kind, source) in
        [(glow::VERTEX_SHADER, VERTEX_SHADER), (glow::FRAGMENT_SHADER, include_str!("pass.frag"))]
    {
        let shader = compile_shader(api, kind, source)?;
        // SAFETY: both are objects of this context.
        unsafe { api.attach_shader(program, shader) };
    }
    // SAFETY: the program is of this context.
    unsafe { api.link_program(program) };
    Ok(program)
}

fn compile_shader(api: &glow::Context, kind: u32, source: &str) -> Result<glow::Shader> {
    // SAFETY: it takes only a number.
    let shader = unsafe { api.create_shader(kind) }.map_err(|error| anyhow!(error))?;
    // SAFETY: the shader is of this context, and glow passes the source with its length.
    let has_compiled = unsafe {
        api.shader_source(shader, source);
        api.compile_shader(shader);
        api.get_shader_compile_status(shader)
    };
    // SAFETY: glow asks for the log's length, and passes a buffer of that size.
    ensure!(has_compiled, "a shader does not compile: {}", unsafe {
        api.get_shader_info_log(shader)
    });
    Ok(shader)
}

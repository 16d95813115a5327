#version 300 es
// Draws one plane of an output. `Uniforms` in pass.rs describes the inputs.
precision highp float;
precision highp int;

uniform mediump sampler2D planes[3];
uniform vec4 selectors[3];
uniform vec2 grid[3];
uniform ivec2 taps[6];
uniform mat4 mixes[2];
uniform int pixels;
uniform float block;
out vec4 texel;

// A channel's mean over a square of output pixels: one for `layer` 0, and a block for 1.
float mean(mediump sampler2D plane, int channel, int layer, vec2 centre) {
    ivec2 count = taps[3 * layer + channel];
    float sum = 0.0;
    for (int y = 0; y < count.y; y++) {
        for (int x = 0; x < count.x; x++) {
            vec2 at = centre + (layer == 0 ? 1.0 : block) * ((vec2(x, y) + 0.5) / vec2(count) - 0.5);
            sum += dot(textureLod(plane, grid[0] + at.x * grid[1] + at.y * grid[2], 0.0), selectors[channel]);
        }
    }
    return sum / float(max(count.x * count.y, 1));
}

vec4 bytes(int layer, vec2 centre) {
    vec4 levels = vec4(mean(planes[0], 0, layer, centre), mean(planes[1], 1, layer, centre), mean(planes[2], 2, layer, centre), 1.0);
    return levels * mixes[layer];
}

void main() {
    vec2 first = floor(gl_FragCoord.xy) * vec2(pixels, 1);
    texel = bytes(1, 2.0 * floor(first / 2.0) + 1.0);
    for (int pixel = 0; pixel < pixels; pixel++) {
        bvec4 isOwn = equal(ivec4(0, 1, 2, 3) * pixels / 4, ivec4(pixel));
        texel += vec4(isOwn) * bytes(0, first + vec2(pixel, 0) + 0.5);
    }
}

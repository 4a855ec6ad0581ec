//! The commands that set fixed-function state, which are named after the members of Vulkan's structures.

use crate::amber::Fault;
use crate::amber::script::FixedFunction;
use crate::amber::tokens::Tokens;
use crate::driver::{
    BlendFactor, BlendOp, CompareOp, CullMode, FrontFace, LogicOp, PolygonMode, StencilFace, StencilOp, Topology,
};

/// A topology by Vulkan's name or OpenGL's.
pub(super) fn topology(name: &str) -> Option<Topology> {
    let Some(name) = name.strip_prefix("GL_") else {
        return Topology::from_name(name.trim_start_matches("VK_PRIMITIVE_TOPOLOGY_"));
    };
    let (plain, adjacency) = name.strip_suffix("_ADJACENCY").map_or((name, ""), |plain| (plain, "_WITH_ADJACENCY"));
    let list =
        plain.strip_suffix("HES").map(|start| format!("{start}H")).or(plain.strip_suffix('S').map(str::to_owned));
    Topology::from_name(&format!("{}{adjacency}", list.map_or(plain.to_owned(), |one| one + "_LIST")))
}

/// The value of an enumerant, which has a prefix.
fn named<T>(tokens: &mut Tokens, prefix: &str, find: fn(&str) -> Option<T>) -> Result<T, Fault> {
    tokens.choice("value", |name| find(name.strip_prefix(prefix)?))
}

/// The union of flags that are joined by `|`.
fn flags(tokens: &mut Tokens, prefix: &str, find: fn(&str) -> Option<u8>) -> Result<u8, Fault> {
    let names = std::iter::from_fn(|| tokens.take()).flat_map(|word| word.split('|')).filter(|name| !name.is_empty());
    names.into_iter().try_fold(0, |all, name| {
        let flag = name.strip_prefix(prefix).and_then(|name| find(name.trim_end_matches("_BIT")));
        flag.map(|flag| all | flag).ok_or_else(|| Fault::Unsupported(format!("the value {name}")))
    })
}

pub(super) fn set(name: &str, tokens: &mut Tokens, state: &mut FixedFunction) -> Result<(), Fault> {
    let (raster, blend) = (&mut state.rasterization, &mut state.blend.value);
    let factor = |tokens: &mut Tokens| named(tokens, "VK_BLEND_FACTOR_", BlendFactor::from_name);
    match name {
        "primitiveRestartEnable" => state.restart = tokens.switch()?,
        "depthClampEnable" => raster.depth_clamp = tokens.switch()?,
        "rasterizerDiscardEnable" => raster.discard = tokens.switch()?,
        "depthBiasEnable" => state.bias.on = tokens.switch()?,
        "logicOpEnable" => state.logic_op.on = tokens.switch()?,
        "blendEnable" => state.blend.on = tokens.switch()?,
        "depthTestEnable" => state.depth_test.on = tokens.switch()?,
        "depthWriteEnable" => state.depth_write = tokens.switch()?,
        "depthBoundsTestEnable" => state.depth_bounds.on = tokens.switch()?,
        "stencilTestEnable" => state.stencil.on = tokens.switch()?,
        // Every draw names its own.
        "topology" => _ = tokens.choice("topology", topology)?,
        "polygonMode" => raster.polygon_mode = named(tokens, "VK_POLYGON_MODE_", PolygonMode::from_name)?,
        "logicOp" => state.logic_op.value = named(tokens, "VK_LOGIC_OP_", LogicOp::from_name)?,
        "frontFace" => raster.front_face = named(tokens, "VK_FRONT_FACE_", FrontFace::from_name)?,
        "cullMode" => {
            let faces = flags(tokens, "VK_CULL_MODE_", |name| CullMode::from_name(name).map(|mode| mode as u8))?;
            raster.cull = CullMode::ALL[usize::from(faces)];
        }
        "depthBiasConstantFactor" => state.bias.value.constant = tokens.float()?,
        "depthBiasClamp" => state.bias.value.clamp = tokens.float()?,
        "depthBiasSlopeFactor" => state.bias.value.slope = tokens.float()?,
        "lineWidth" => raster.line_width = tokens.float()?,
        "minDepthBounds" => state.depth_bounds.value[0] = tokens.float()?,
        "maxDepthBounds" => state.depth_bounds.value[1] = tokens.float()?,
        "srcColorBlendFactor" => blend.color.source = factor(tokens)?,
        "dstColorBlendFactor" => blend.color.destination = factor(tokens)?,
        "srcAlphaBlendFactor" => blend.alpha.source = factor(tokens)?,
        "dstAlphaBlendFactor" => blend.alpha.destination = factor(tokens)?,
        "colorBlendOp" => blend.color.op = named(tokens, "VK_BLEND_OP_", BlendOp::from_name)?,
        "alphaBlendOp" => blend.alpha.op = named(tokens, "VK_BLEND_OP_", BlendOp::from_name)?,
        "depthCompareOp" => state.depth_test.value = named(tokens, "VK_COMPARE_OP_", CompareOp::from_name)?,
        "colorWriteMask" => {
            let component =
                |name: &str| ["R", "G", "B", "A"].iter().position(|&known| known == name).map(|index| 1 << index);
            state.write_mask = flags(tokens, "VK_COLOR_COMPONENT_", component)?;
        }
        _ => match name.split_once('.') {
            Some(("front", member)) => set_stencil(member, tokens, &mut state.stencil.value[0])?,
            Some(("back", member)) => set_stencil(member, tokens, &mut state.stencil.value[1])?,
            _ => return Err(Fault::Unsupported(format!("the command {name}"))),
        },
    }
    Ok(())
}

fn set_stencil(member: &str, tokens: &mut Tokens, face: &mut StencilFace) -> Result<(), Fault> {
    let op = |tokens: &mut Tokens| named(tokens, "VK_STENCIL_OP_", StencilOp::from_name);
    match member {
        "compareOp" => face.compare = named(tokens, "VK_COMPARE_OP_", CompareOp::from_name)?,
        "failOp" => face.fail = op(tokens)?,
        "passOp" => face.pass = op(tokens)?,
        "depthFailOp" => face.depth_fail = op(tokens)?,
        "compareMask" => face.compare_mask = tokens.count()? as u8,
        "writeMask" => face.write_mask = tokens.count()? as u8,
        "reference" => face.reference = tokens.count()? as u8,
        _ => return Err(Fault::Unsupported(format!("the stencil state {member}"))),
    }
    Ok(())
}

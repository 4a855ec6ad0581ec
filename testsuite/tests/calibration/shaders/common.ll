; The parts of the pipelines of `plane.vert`, `textured.frag` and `halves.comp` that all generations share.

define internal ptr addrspace(4) @table(i32 %low, i32 %offset) alwaysinline {
  %pc = call i64 @llvm.amdgcn.s.getpc()
  %high = and i64 %pc, -4294967296
  %sum = add i32 %low, %offset
  %wide = zext i32 %sum to i64
  %address = or i64 %high, %wide
  %pointer = inttoptr i64 %address to ptr addrspace(4)
  ret ptr addrspace(4) %pointer
}

define internal <4 x i32> @small(i32 %table, i32 %offset) alwaysinline {
  %pointer = call ptr addrspace(4) @table(i32 %table, i32 %offset)
  %descriptor = load <4 x i32>, ptr addrspace(4) %pointer, !invariant.load !{}
  ret <4 x i32> %descriptor
}

define internal <8 x i32> @large(i32 %table, i32 %offset) alwaysinline {
  %pointer = call ptr addrspace(4) @table(i32 %table, i32 %offset)
  %descriptor = load <8 x i32>, ptr addrspace(4) %pointer, !invariant.load !{}
  ret <8 x i32> %descriptor
}

; Exports a vertex's position, and gives its colour.
define internal <4 x float> @vertex(i32 %buffers, i32 %base, i32 %id) alwaysinline {
  %buffer = call <4 x i32> @small(i32 %buffers, i32 0)
  %index = add i32 %base, %id
  %position = call <4 x float> @llvm.amdgcn.struct.tbuffer.load.v4f32(<4 x i32> %buffer, i32 %index, i32 0, i32 0, i32 FOUR_FLOATS, i32 0)
  %colour = call <4 x float> @llvm.amdgcn.struct.buffer.load.v4f32(<4 x i32> %buffer, i32 %index, i32 16, i32 0, i32 0)
  %x = extractelement <4 x float> %position, i32 0
  %y = extractelement <4 x float> %position, i32 1
  %z = extractelement <4 x float> %position, i32 2
  %w = extractelement <4 x float> %position, i32 3
  call void @llvm.amdgcn.exp.f32(i32 12, i32 15, float %x, float %y, float %z, float %w, i1 true, i1 false)
  ret <4 x float> %colour
}

define amdgpu_ps void @_amdgpu_ps_main(i32 inreg %set, i32 inreg %primitives, <2 x float> %sample, <2 x float> %centre, <2 x float> %centroid, <3 x float> %pull, <2 x float> %linear_sample, <2 x float> %linear_centre, <2 x float> %linear_centroid, float %stipple, float %column) {
  %point = call <3 x float> @interpolate(i32 %primitives, <2 x float> %centre)
  %s = extractelement <3 x float> %point, i32 0
  %t = extractelement <3 x float> %point, i32 1
  %z = extractelement <3 x float> %point, i32 2
  %image = call <8 x i32> @large(i32 %set, i32 0)
  %sampler = call <4 x i32> @small(i32 %set, i32 32)
  %texel = call <3 x float> @llvm.amdgcn.image.sample.2d.v3f32.f32(i32 7, float %s, float %t, <8 x i32> %image, <4 x i32> %sampler, i1 false, i32 0, i32 0)
  %keep = fcmp ule float %z, 0.75
  call void @llvm.amdgcn.kill(i1 %keep)
  %r = extractelement <3 x float> %texel, i32 0
  %g = extractelement <3 x float> %texel, i32 1
  %b = extractelement <3 x float> %texel, i32 2
  %a = fmul float %column, 0.015625
  %rg = call <2 x half> @llvm.amdgcn.cvt.pkrtz(float %r, float %g)
  %ba = call <2 x half> @llvm.amdgcn.cvt.pkrtz(float %b, float %a)
  call void @colour(<2 x half> %rg, <2 x half> %ba)
  ret void
}

define internal void @store(<8 x i32> %target, i16 %column, i16 %row, <4 x half> %texel) alwaysinline {
  call void @llvm.amdgcn.image.store.2d.v4f16.i16(<4 x half> %texel, i32 15, i16 %column, i16 %row, <8 x i32> %target, i32 0, i32 0)
  ret void
}

define amdgpu_cs void @_amdgpu_cs_main(i32 inreg %set, <3 x i32> %id) {
  %image = call <8 x i32> @large(i32 %set, i32 0)
  %sampler = call <4 x i32> @small(i32 %set, i32 32)
  %target = call <8 x i32> @large(i32 %set, i32 48)
  %thread = extractelement <3 x i32> %id, i32 0
  %row = trunc i32 %thread to i16
  %odd = and i16 %row, 1
  %fifth = mul i16 %row, 5
  %wrapped = and i16 %fifth, 63
  %whole_s = uitofp i16 %row to half
  %whole_t = uitofp i16 %wrapped to half
  %layer = uitofp i16 %odd to half
  %s = fmul half %whole_s, 0.015625
  %t = fmul half %whole_t, 0.015625
  %lod = fmul half %whole_s, 0.03125
  %level = call <4 x half> @llvm.amdgcn.image.sample.l.2darray.v4f16.f16(i32 15, half %s, half %t, half %layer, half %lod, <8 x i32> %image, <4 x i32> %sampler, i1 false, i32 0, i32 0)
  call void @store(<8 x i32> %target, i16 0, i16 %row, <4 x half> %level)
  %sloped = call <4 x half> @llvm.amdgcn.image.sample.d.2darray.v4f16.f16.f16(i32 15, half 0.125, half 0.0, half 0.0, half 0.0625, half %s, half %t, half %layer, <8 x i32> %image, <4 x i32> %sampler, i1 false, i32 0, i32 0)
  call void @store(<8 x i32> %target, i16 1, i16 %row, <4 x half> %sloped)
  %near_s = fadd half %s, 0.0078125
  %near_t = fadd half %t, 0.0078125
  %gathered = call <4 x half> @llvm.amdgcn.image.gather4.lz.2darray.v4f16.f16(i32 2, half %near_s, half %near_t, half %layer, <8 x i32> %image, <4 x i32> %sampler, i1 false, i32 0, i32 0)
  call void @store(<8 x i32> %target, i16 2, i16 %row, <4 x half> %gathered)
  %x = and i16 %row, 7
  %y = lshr i16 %row, 4
  %fetched = call <4 x half> @llvm.amdgcn.image.load.mip.2darray.v4f16.i16(i32 15, i16 %x, i16 %y, i16 %odd, i16 1, <8 x i32> %image, i32 0, i32 0)
  call void @store(<8 x i32> %target, i16 3, i16 %row, <4 x half> %fetched)
  %info = call <4 x float> @llvm.amdgcn.image.getresinfo.2darray.v4f32.i32(i32 15, i32 1, <8 x i32> %image, i32 0, i32 0)
  %counts = bitcast <4 x float> %info to <4 x i32>
  %widths = uitofp <4 x i32> %counts to <4 x half>
  %one_row = insertelement <4 x half> poison, half %whole_s, i32 0
  %rows = shufflevector <4 x half> %one_row, <4 x half> poison, <4 x i32> zeroinitializer
  %sizes = fadd <4 x half> %widths, %rows
  call void @store(<8 x i32> %target, i16 4, i16 %row, <4 x half> %sizes)
  ret void
}

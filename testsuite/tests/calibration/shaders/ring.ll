; From gfx11: a primitive shader stores parameters to a ring, and they are loaded before interpolation.

define internal <3 x float> @interpolate(i32 %primitives, <2 x float> %weights) alwaysinline {
  %i = extractelement <2 x float> %weights, i32 0
  %j = extractelement <2 x float> %weights, i32 1
  %x0 = call float @llvm.amdgcn.lds.param.load(i32 0, i32 0, i32 %primitives)
  %x1 = call float @llvm.amdgcn.interp.inreg.p10(float %x0, float %i, float %x0)
  %x = call float @llvm.amdgcn.interp.inreg.p2(float %x0, float %j, float %x1)
  %y0 = call float @llvm.amdgcn.lds.param.load(i32 1, i32 0, i32 %primitives)
  %y1 = call float @llvm.amdgcn.interp.inreg.p10(float %y0, float %i, float %y0)
  %y = call float @llvm.amdgcn.interp.inreg.p2(float %y0, float %j, float %y1)
  %z0 = call float @llvm.amdgcn.lds.param.load(i32 2, i32 0, i32 %primitives)
  %z1 = call float @llvm.amdgcn.interp.inreg.p10(float %z0, float %i, float %z0)
  %z = call float @llvm.amdgcn.interp.inreg.p2(float %z0, float %j, float %z1)
  %with_x = insertelement <3 x float> poison, float %x, i32 0
  %with_y = insertelement <3 x float> %with_x, float %y, i32 1
  %point = insertelement <3 x float> %with_y, float %z, i32 2
  ret <3 x float> %point
}

define internal void @colour(<2 x half> %rg, <2 x half> %ba) alwaysinline {
  %low = bitcast <2 x half> %rg to float
  %high = bitcast <2 x half> %ba to float
  call void @llvm.amdgcn.exp.f32(i32 0, i32 3, float %low, float %high, float poison, float poison, i1 true, i1 true)
  ret void
}

define amdgpu_gs void @_amdgpu_gs_main(<2 x i32> inreg %pointer, i32 inreg %group, i32 inreg %wave, i32 inreg %patches, i32 inreg %attributes, <2 x i32> inreg %unused, i32 inreg %globals, i32 inreg %buffers, i32 inreg %base, i32 %primitive, <OTHER_VGPRS x i32> %others, i32 %id) {
  call void @llvm.amdgcn.init.exec(i64 -1)
  %low_lane = call i32 @llvm.amdgcn.mbcnt.lo(i32 -1, i32 0)
  %lane = call i32 @llvm.amdgcn.mbcnt.hi(i32 -1, i32 %low_lane)
  %index = call i32 @llvm.amdgcn.ubfe.i32(i32 %wave, i32 24, i32 4)
  %lanes = call i32 @llvm.amdgcn.wavefrontsize()
  %before = mul i32 %index, %lanes
  %thread = add i32 %before, %lane
  %vertices = call i32 @llvm.amdgcn.ubfe.i32(i32 %group, i32 12, i32 9)
  %primitives = call i32 @llvm.amdgcn.ubfe.i32(i32 %group, i32 22, i32 9)
  %is_first = icmp eq i32 %index, 0
  br i1 %is_first, label %allocate, label %allocated
allocate:
  %shifted = shl i32 %primitives, 12
  %request = or i32 %shifted, %vertices
  call void @llvm.amdgcn.s.sendmsg(i32 9, i32 %request)
  br label %allocated
allocated:
  %has_primitive = icmp ult i32 %thread, %primitives
  br i1 %has_primitive, label %connect, label %connected
connect:
  call void @llvm.amdgcn.exp.i32(i32 20, i32 1, i32 %primitive, i32 poison, i32 poison, i32 poison, i1 true, i1 false)
  br label %connected
connected:
  %has_vertex = icmp ult i32 %thread, %vertices
  br i1 %has_vertex, label %shade, label %end
shade:
  %colour = call <4 x float> @vertex(i32 %buffers, i32 %base, i32 %id)
  %ring = call <4 x i32> @small(i32 %globals, i32 176)
  %block = and i32 %attributes, 32767
  %start = shl i32 %block, 9
  call void @llvm.amdgcn.struct.buffer.store.v4f32(<4 x float> %colour, <4 x i32> %ring, i32 %thread, i32 0, i32 %start, i32 0)
  br label %end
end:
  ret void
}

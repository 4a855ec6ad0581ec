; Before gfx11: parameters are exported, and interpolated straight from LDS.

define internal <3 x float> @interpolate(i32 %primitives, <2 x float> %weights) alwaysinline {
  %i = extractelement <2 x float> %weights, i32 0
  %j = extractelement <2 x float> %weights, i32 1
  %x1 = call float @llvm.amdgcn.interp.p1(float %i, i32 0, i32 0, i32 %primitives)
  %x = call float @llvm.amdgcn.interp.p2(float %x1, float %j, i32 0, i32 0, i32 %primitives)
  %y1 = call float @llvm.amdgcn.interp.p1(float %i, i32 1, i32 0, i32 %primitives)
  %y = call float @llvm.amdgcn.interp.p2(float %y1, float %j, i32 1, i32 0, i32 %primitives)
  %z1 = call float @llvm.amdgcn.interp.p1(float %i, i32 2, i32 0, i32 %primitives)
  %z = call float @llvm.amdgcn.interp.p2(float %z1, float %j, i32 2, i32 0, i32 %primitives)
  %with_x = insertelement <3 x float> poison, float %x, i32 0
  %with_y = insertelement <3 x float> %with_x, float %y, i32 1
  %point = insertelement <3 x float> %with_y, float %z, i32 2
  ret <3 x float> %point
}

define internal void @colour(<2 x half> %rg, <2 x half> %ba) alwaysinline {
  call void @llvm.amdgcn.exp.compr.v2f16(i32 0, i32 15, <2 x half> %rg, <2 x half> %ba, i1 true, i1 true)
  ret void
}

define amdgpu_vs void @_amdgpu_vs_main(i32 inreg %globals, i32 inreg %buffers, i32 inreg %base, i32 %id) {
  %colour = call <4 x float> @vertex(i32 %buffers, i32 %base, i32 %id)
  %x = extractelement <4 x float> %colour, i32 0
  %y = extractelement <4 x float> %colour, i32 1
  %z = extractelement <4 x float> %colour, i32 2
  call void @llvm.amdgcn.exp.f32(i32 32, i32 7, float %x, float %y, float %z, float poison, i1 false, i1 false)
  ret void
}

<?xml version="1.0"?>
<!-- A chest with one drawer, which slides out along x. -->
<robot name="chest">
  <link name="chest">
    <collision><origin xyz="0 0 0.155"/><geometry><box size="0.3 0.38 0.01"/></geometry></collision>
    <collision><origin xyz="-0.145 0 0.075"/><geometry><box size="0.01 0.38 0.15"/></geometry></collision>
    <collision><origin xyz="0 0.185 0.075"/><geometry><box size="0.3 0.01 0.15"/></geometry></collision>
    <collision><origin xyz="0 -0.185 0.075"/><geometry><box size="0.3 0.01 0.15"/></geometry></collision>
  </link>
  <link name="drawer">
    <collision><origin xyz="0.01 0 0.01"/><geometry><box size="0.29 0.35 0.01"/></geometry></collision>
    <collision><origin xyz="-0.13 0 0.07"/><geometry><box size="0.01 0.35 0.13"/></geometry></collision>
    <collision><origin xyz="0.16 0 0.08"/><geometry><box size="0.01 0.38 0.15"/></geometry></collision>
    <collision><origin xyz="0.01 0.17 0.07"/><geometry><box size="0.29 0.01 0.13"/></geometry></collision>
    <collision><origin xyz="0.01 -0.17 0.07"/><geometry><box size="0.29 0.01 0.13"/></geometry></collision>
    <collision><origin xyz="0.185 0 0.125"/><geometry><box size="0.04 0.012 0.012"/></geometry></collision>
  </link>
  <link name="handle">
    <collision><origin xyz="0 0 0"/><geometry><box size="0.036 0.028 0.03"/></geometry></collision>
  </link>
  <joint name="rail" type="prismatic">
    <parent link="chest"/><child link="drawer"/><axis xyz="1 0 0"/><limit lower="0" upper="0.25"/>
  </joint>
  <joint name="screw" type="fixed">
    <parent link="drawer"/><child link="handle"/><origin xyz="0.22 0 0.13"/>
  </joint>
</robot>

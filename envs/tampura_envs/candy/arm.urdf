<?xml version="1.0"?>
<!-- A 6-joint arm with a spherical wrist, of about a Jaco's reach. The lengths are those in arm.py.
     Each finger is a V, which centres a cup as an enveloping hand does. -->
<robot name="server">
  <material name="light"><color rgba="0.85 0.85 0.88 1"/></material>
  <material name="dark"><color rgba="0.25 0.27 0.3 1"/></material>
  <link name="base">
    <inertial><mass value="5"/><inertia ixx="0.05" iyy="0.05" izz="0.05" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0.12" rpy="0 0 0"/><geometry><cylinder radius="0.06" length="0.24"/></geometry></collision>
    <visual><origin xyz="0 0 0.12" rpy="0 0 0"/><geometry><cylinder radius="0.06" length="0.24"/></geometry><material name="dark"/></visual>
  </link>
  <link name="shoulder">
    <inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.11"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.11"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="turn" type="revolute">
    <parent link="base"/><child link="shoulder"/><origin xyz="0 0 0.3"/>
    <axis xyz="0 0 1"/><limit lower="-3.14" upper="3.14" effort="80" velocity="2"/>
  </joint>
  <link name="upper-arm">
    <inertial><mass value="1"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.205 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.41"/></geometry></collision>
    <visual><origin xyz="0.205 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.035" length="0.41"/></geometry><material name="light"/></visual>
  </link>
  <joint name="lift" type="revolute">
    <parent link="shoulder"/><child link="upper-arm"/><origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-2.2" upper="0.6" effort="80" velocity="2"/>
  </joint>
  <link name="forearm">
    <inertial><mass value="1"/><inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.18 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.03" length="0.36"/></geometry></collision>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.042" length="0.085"/></geometry></collision>
    <visual><origin xyz="0.18 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.03" length="0.36"/></geometry><material name="light"/></visual>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.042" length="0.085"/></geometry><material name="light"/></visual>
  </link>
  <joint name="bend" type="revolute">
    <parent link="upper-arm"/><child link="forearm"/><origin xyz="0.41 0 0"/>
    <axis xyz="0 1 0"/><limit lower="0" upper="2.8" effort="60" velocity="2"/>
  </joint>
  <link name="wrist">
    <inertial><mass value="0.3"/><inertia ixx="0.005" iyy="0.005" izz="0.005" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.07"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.07"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="pitch" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0.36 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-2.3" upper="2.3" effort="30" velocity="2"/>
  </joint>
  <link name="knuckle">
    <inertial><mass value="0.3"/><inertia ixx="0.005" iyy="0.005" izz="0.005" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="yaw" type="revolute">
    <parent link="wrist"/><child link="knuckle"/><origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-1.5" upper="1.5" effort="30" velocity="2"/>
  </joint>
  <link name="hand">
    <inertial><mass value="0.4"/><inertia ixx="0.005" iyy="0.005" izz="0.005" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.06 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.026" length="0.11"/></geometry></collision>
    <collision><origin xyz="0.1225 0 0" rpy="0 0 0"/><geometry><box size="0.025 0.09 0.04"/></geometry></collision>
    <visual><origin xyz="0.06 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.026" length="0.11"/></geometry><material name="light"/></visual>
    <visual><origin xyz="0.1225 0 0" rpy="0 0 0"/><geometry><box size="0.025 0.09 0.04"/></geometry><material name="light"/></visual>
  </link>
  <joint name="roll" type="revolute">
    <parent link="knuckle"/><child link="hand"/><origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/><limit lower="-3.14" upper="3.14" effort="30" velocity="2"/>
  </joint>
  <link name="left">
    <inertial><mass value="0.2"/><inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.02 0.013 0" rpy="0 0 -0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry></collision>
    <collision><origin xyz="-0.02 0.013 0" rpy="0 0 0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry></collision>
    <visual><origin xyz="0.02 0.013 0" rpy="0 0 -0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.02 0.013 0" rpy="0 0 0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.058 0.004 0" rpy="0 0 0"/><geometry><box size="0.04 0.008 0.02"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.075 -0.025 0" rpy="0 0 0"/><geometry><box size="0.008 0.06 0.01"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="left" type="prismatic">
    <parent link="hand"/><child link="left"/><origin xyz="0.2 0 0"/>
    <axis xyz="0 1 0"/><limit lower="0.0145" upper="0.065" effort="60" velocity="2"/>
  </joint>
  <link name="right">
    <inertial><mass value="0.2"/><inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.02 -0.013 0" rpy="0 0 0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry></collision>
    <collision><origin xyz="-0.02 -0.013 0" rpy="0 0 -0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry></collision>
    <visual><origin xyz="0.02 -0.013 0" rpy="0 0 0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.02 -0.013 0" rpy="0 0 -0.436"/><geometry><box size="0.044 0.008 0.05"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.058 -0.004 0" rpy="0 0 0"/><geometry><box size="0.04 0.008 0.02"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.075 0.025 0" rpy="0 0 0"/><geometry><box size="0.008 0.06 0.01"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="right" type="prismatic">
    <parent link="hand"/><child link="right"/><origin xyz="0.2 0 0"/>
    <axis xyz="0 -1 0"/><limit lower="0.0145" upper="0.065" effort="60" velocity="2"/>
  </joint>
  <link name="tool">
    <inertial><mass value="0.01"/><inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="tool" type="fixed">
    <parent link="hand"/><child link="tool"/><origin xyz="0.2 0 0" rpy="0 1.5708 0"/>
  </joint>
</robot>

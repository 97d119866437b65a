function mpc = valley
%VALLEY  A made-up grid at 132 kV: a ring of six towns, and two spurs into the hills.
mpc.version = '2';
mpc.baseMVA = 100;

%% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	132	1	1.1	0.9;
	2	1	25	5	0	0	1	1	0	132	1	1.1	0.9;
	3	1	20	4	0	0	1	1	0	132	1	1.1	0.9;
	4	2	10	2	0	0	1	1	0	132	1	1.1	0.9;
	5	1	30	6	0	0	1	1	0	132	1	1.1	0.9;
	6	1	15	3	0	0	1	1	0	132	1	1.1	0.9;
	7	1	18	4	0	0	1	1	0	132	1	1.1	0.9;
	8	1	22	4	0	0	1	1	0	132	1	1.1	0.9;
	9	1	12	2	0	0	1	1	0	132	1	1.1	0.9;
];

%% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	1	0	0	100	-100	1.03	100	1	200	0;
	4	70	0	60	-60	1.02	100	1	160	0;
];

%% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	1	2	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	2	3	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	3	4	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	4	5	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	5	6	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	6	1	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	3	7	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	7	8	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
	6	9	0.012	0.05	0.01	130	0	0	0	0	1	-360	360;
];

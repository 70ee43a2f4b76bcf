function mpc = valley
% A made-up network. The cheap plants are up the valley, at buses 1 and 3, and two lines
% carry their power down to the towns.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	220	1	1.1	0.9;
	2	1	40	0	0	0	1	1	0	220	1	1.1	0.9;
	3	2	0	0	0	0	1	1	0	220	1	1.1	0.9;
	4	1	90	0	0	0	1	1	0	220	1	1.1	0.9;
	5	2	160	0	0	0	1	1	0	220	1	1.1	0.9;
	6	2	220	0	0	0	1	1	0	220	1	1.1	0.9;
	7	1	110	0	0	0	1	1	0	220	1	1.1	0.9;
	8	2	60	0	0	0	1	1	0	220	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	100	-100	1	100	1	300	0;
	1	0	0	100	-100	1	100	1	150	0;
	3	0	0	100	-100	1	100	1	250	0;
	5	0	0	100	-100	1	100	1	120	0;
	6	0	0	100	-100	1	100	1	160	0;
	8	0	0	100	-100	1	100	1	140	0;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.01	12	0;
	2	0	0	3	0.02	15	0;
	2	0	0	3	0.015	18	0;
	2	0	0	3	0.04	34	0;
	2	0	0	3	0.05	40	0;
	2	0	0	3	0.03	27	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.004	0.04	0	300	0	0	0	0	1	-30	30;
	1	3	0.005	0.05	0	200	0	0	0	0	1	-30	30;
	2	3	0.006	0.06	0	200	0	0	0	0	1	-30	30;
	2	4	0.008	0.08	0	170	0	0	0	0	1	-30	30;
	3	5	0.007	0.07	0	220	0	0	0	0	1	-30	30;
	4	5	0.005	0.05	0	150	0	0	0	0	1	-30	30;
	4	6	0.006	0.06	0	150	0	0	0	0	1	-30	30;
	5	6	0.004	0.04	0	150	0	0	0	0	1	-30	30;
	5	7	0.006	0.06	0	150	0	0	0	0	1	-30	30;
	6	7	0.005	0.05	0	120	0	0	0	0	1	-30	30;
	7	8	0.007	0.07	0	120	0	0	0	0	1	-30	30;
];

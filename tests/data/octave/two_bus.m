function mpc = two_bus
% Octave 7.3 wrote the MAT files beside this one:
%   mpc = two_bus;
%   mpc.branch = sparse(mpc.branch); mpc.gencost = sparse(mpc.gencost);
%   save('-v4', 'v4.mat', '-struct', 'mpc');
%   mpc.bus_name = ['é'; 'ab']; mpc.notes = {['a'; 'b'; 'c'], sparse([true false])};
%   save('-v6', 'v6.mat', 'mpc'); save('-v7', 'v7.mat', 'mpc');
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 100 1 1.1 0.9; 2 1 50 20 0 0 1 1 0 100 1 1.1 0.9];
mpc.gen = [1 0 0 500 -500 1 100 1 1000 0];
mpc.branch = [1 2 0.02 0.2 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0.01 10 0];

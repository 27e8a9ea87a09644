# A made-up two-channel SCPI pressure controller, for pyvisa-sim to play.
spec: "1.1"
devices:
  controller:
    eom:
      TCPIP SOCKET: {q: "\n", r: "\n"}
    error:
      error_queue:
        - {q: "SYST:ERR?", default: '0,"No error"', command_error: '-222,"Data out of range"'}
    dialogues:
      - {q: "*IDN?", r: "Made Up,PC-2,0042,1.07"}
      - {q: "UNIT KPA"}
      - {q: "MEAS3?", r: "+9.90000E+37 kPa"}
    properties:
      set1: {default: 0, getter: {q: "SOUR1?", r: "{:.3f}"}, setter: {q: "SOUR1 {:f}"}, specs: {type: float, min: 0, max: 1000}}
      set2: {default: 0, getter: {q: "SOUR2?", r: "{:.3f}"}, setter: {q: "SOUR2 {:f}"}, specs: {type: float, min: 0, max: 1000}}
      read1: {default: 12.5, getter: {q: "MEAS1?", r: "{:+.5E} kPa"}, specs: {type: float}}
      read2: {default: 0, getter: {q: "MEAS2?", r: "{:+.5E} kPa"}, specs: {type: float}}
resources:
  TCPIP::127.0.0.1::5025::SOCKET:
    device: controller

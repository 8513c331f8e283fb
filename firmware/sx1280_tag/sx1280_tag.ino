// An SX1280 tag that ranges to each anchor in turn, with the Arduino library SX12XX-LoRa.
//
// Each anchor runs that library's example 55_Ranging_Slave, with the radio settings below and a
// RangingAddress of its own. A module with an external transmit/receive switch cannot range.
// Uncalibrated boards can be metres off: see `sdstwr calibrate`.
//
// This sketch has met no board. The tests compile it against a stand-in for the library.

#include <SPI.h>
#include <SX128XLT.h>

// In decimal, as in the anchor file.
const uint32_t ANCHORS[] = {1, 2, 3, 4};

const int8_t PIN_NSS = 10, PIN_RESET = 9, PIN_BUSY = 7, PIN_DIO1 = 3;
const uint32_t FREQUENCY = 2445000000;  // Hz
const int8_t POWER = 10;                // dBm
const uint16_t TIMEOUT = 100;           // ms
// 150 m / (4096 x the bandwidth in MHz), which is 0.8125 for LORA_BW_0800.
const float METRES_PER_COUNT = 150 / (4096 * 0.8125);

SX128XLT radio;

void setup() {
  Serial.begin(115200);
  SPI.begin();
  while (!radio.begin(PIN_NSS, PIN_RESET, PIN_BUSY, PIN_DIO1, DEVICE_SX1280)) {
    Serial.println("no SX1280 answers: check the pins");
    delay(1000);
  }
  radio.setupRanging(FREQUENCY, 0, LORA_SF8, LORA_BW_0800, LORA_CR_4_5, ANCHORS[0], RANGING_MASTER);
}

// The result has 24 bits and a sign. Cutting it off at 0 would bias short ranges.
float metres() {
  int32_t count = radio.getRangingResultRegValue(RANGING_RESULT_RAW) & 0xFFFFFF;
  return (count < 0x800000 ? count : count - 0x1000000) * METRES_PER_COUNT;
}

void loop() {
  for (uint32_t anchor : ANCHORS) {
    radio.transmitRanging(anchor, TIMEOUT, POWER, WAIT_TX);
    bool has_answered = radio.readIrqStatus() & IRQ_RANGING_MASTER_RESULT_VALID;
    Serial.print("to ");
    Serial.print(anchor);
    Serial.print(": ");
    if (has_answered) {
      Serial.print(metres(), 2);
    } else {
      Serial.print("nan");
    }
    Serial.println(" m");
  }
}

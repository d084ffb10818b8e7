/* Preloaded into the real rtl_tcp in place of the USB library. It prints each setting, and sends
   in real time a tone of half of full scale (-6.02 dB) at 1250.1 MHz, in a little noise. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static volatile uint32_t centre, rate;
static volatile int running;

static int show(const char *name, long value) { return dprintf(1, "%s=%ld\n", name, value) < 0; }

uint32_t rtlsdr_get_device_count(void) { return 1; }
const char *rtlsdr_get_device_name(uint32_t index) { return "stand-in"; }
int rtlsdr_get_device_usb_strings(uint32_t i, char *a, char *b, char *c) { return *a = *b = *c = 0; }
int rtlsdr_open(void **device, uint32_t index) { *device = (void *)&rate; return 0; }
int rtlsdr_close(void *d) { return 0; }
int rtlsdr_reset_buffer(void *d) { return 0; }
int rtlsdr_get_tuner_type(void *d) { return 5; }
int rtlsdr_get_tuner_gains(void *d, int *gains) { return 29; }
int rtlsdr_set_freq_correction(void *d, int ppm) { return 0; }
int rtlsdr_set_bias_tee(void *d, int on) { return show("bias_tee", on); }
int rtlsdr_set_center_freq(void *d, uint32_t hz) { return show("centre", centre = hz); }
int rtlsdr_set_sample_rate(void *d, uint32_t hz) { return show("rate", rate = hz); }
int rtlsdr_set_tuner_gain_mode(void *d, int manual) { return show("manual", manual); }
int rtlsdr_set_tuner_gain(void *d, int tenths) { return show("gain", tenths); }
int rtlsdr_set_agc_mode(void *d, int on) { return show("agc", on); }
int rtlsdr_cancel_async(void *d) { return running = 0; }

int rtlsdr_read_async(void *d, void (*take)(uint8_t *, uint32_t, void *), void *context,
                      uint32_t buffers, uint32_t length) {
    static uint8_t block[262144];
    double phase = 0;
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (running = 1; running;) {
        long ns = due.tv_nsec + (long)(1e9 * sizeof block / 2 / rate);
        due.tv_sec += ns / 1000000000, due.tv_nsec = ns % 1000000000;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        for (size_t i = 0; i < sizeof block; i += 2) {
            phase = fmod(phase + 2 * M_PI * (1250.1e6 - centre) / rate, 2 * M_PI);
            block[i] = 128 + 64 * cos(phase) + 40 * (drand48() - 0.5);
            block[i + 1] = 128 + 64 * sin(phase) + 40 * (drand48() - 0.5);
        }
        take(block, sizeof block, context);
    }
    return 0;
}

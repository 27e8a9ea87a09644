/* A stand-in for CONTEC's library, so that the driver's real ctypes calls run. It passes each
 * call to the emulator on the loopback port PORT, as a line of tab-separated fields. */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define LOST 99999L

static FILE *replies;
static char *line, *rest;
static size_t room;

static int connected(void) {
    if (replies) return 1;
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(PORT)};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    int one = 1, link = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(link, IPPROTO_TCP, TCP_NODELAY, &one, sizeof one);
    if (connect(link, (struct sockaddr *)&address, sizeof address)) close(link);
    else replies = fdopen(link, "r");
    return replies != NULL;
}

static char *field(void) { return strsep(&rest, "\t\n"); }

/* Gives the return code, and leaves the results to field(). */
static long ask(const char *format, ...) {
    char request[512];
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(request, sizeof request, format, arguments);
    va_end(arguments);
    if (!connected() || send(fileno(replies), request, size, MSG_NOSIGNAL) != size) return LOST;
    if (getline(&line, &room, replies) <= 0) return LOST;
    rest = line;
    return atol(field());
}

#define DO(name) \
    long name(short id) { return ask(#name "\t%d\n", id); }
#define SET(name, type, format) \
    long name(short id, type value) { return ask(#name "\t%d\t" format "\n", id, value); }
#define SET_ONE(name, type, format) \
    long name(short id, short n, type value) { \
        return ask(#name "\t%d\t%d\t" format "\n", id, n, value); \
    }
#define GIVE(asked, store) \
    long code = asked; \
    if (!code) { store; } \
    return code;
#define GET(name, type) \
    long name(short id, type *out) { GIVE(ask(#name "\t%d\n", id), *out = (type)atof(field())) }
#define GET_ONE(name) \
    long name(short id, short n, short *out) { \
        GIVE(ask(#name "\t%d\t%d\n", id, n), *out = (short)atoi(field())) \
    }

DO(AioExit)
DO(AioResetProcess)
DO(AioResetDevice)
DO(AioStartAi)
DO(AioStopAi)
DO(AioResetAiMemory)
DO(AioResetAiStatus)
GET(AioGetAiMaxChannels, short)
GET(AioGetAiChannels, short)
GET(AioGetAiResolution, short)
GET(AioGetAiInputMethod, short)
GET(AioGetAoMaxChannels, short)
GET(AioGetAoResolution, short)
GET(AioGetAiSamplingClock, float)
GET(AioGetAiScanClock, float)
GET(AioGetAiStatus, long)
GET(AioGetAiSamplingCount, long)
GET_ONE(AioGetAiRange)
GET_ONE(AioGetAoRange)
SET(AioSetAiChannels, short, "%d")
SET(AioSetAiInputMethod, short, "%d")
SET(AioSetAiRangeAll, short, "%d")
SET(AioSetAoRangeAll, short, "%d")
SET(AioSetAiTransferMode, short, "%d")
SET(AioSetAiMemoryType, short, "%d")
SET(AioSetAiClockType, short, "%d")
SET(AioSetAiStartTrigger, short, "%d")
SET(AioSetAiStopTrigger, short, "%d")
SET(AioSetAiSamplingClock, float, "%.9g")
SET(AioSetAiScanClock, float, "%.9g")
SET_ONE(AioSingleAoEx, float, "%.9g")
SET_ONE(AioOutputDoBit, short, "%d")

long AioInit(char *name, short *id) { GIVE(ask("AioInit\t%s\n", name), *id = (short)atoi(field())) }

long AioQueryDeviceName(short index, char *name, char *model) {
    GIVE(ask("AioQueryDeviceName\t%d\n", index), strcpy(name, field()); strcpy(model, field()))
}

long AioGetErrorString(long error, char *text) {
    GIVE(ask("AioGetErrorString\t%ld\n", error), snprintf(text, 256, "%s", field()))
}

static int nibble(char digit) { return digit <= '9' ? digit - '0' : digit - 'a' + 10; }

long AioGetAiSamplingDataEx(short id, long *scans, float *volts) {
    long code = ask("AioGetAiSamplingDataEx\t%d\t%ld\n", id, *scans);
    if (code) return code;
    *scans = atol(field());
    unsigned char *byte = (unsigned char *)volts;
    for (char *hex = field(); *hex; hex += 2) *byte++ = nibble(hex[0]) << 4 | nibble(hex[1]);
    return 0;
}

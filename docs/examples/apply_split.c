/* A subscriber that hands hoverlink's split to a modem. It needs libzmq and msgpack-c.
 *
 *     cc apply_split.c -o apply_split $(pkg-config --cflags --libs libzmq msgpack)
 *     ./apply_split ipc:///run/hoverlink/output
 *
 * From its version 6, pkg-config knows msgpack-c as msgpack-c.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include <msgpack.h>
#include <zmq.h>

enum { SILENCE_MS = 2000 }; /* the daemon repeats the split at least once a second */

struct split {
    uint64_t epoch, m1, m2;
    bool valid;
};

/* Replace these two with calls into the modem. */
static void modem_announce(const struct split *split)
{
    printf("apply epoch=%" PRIu64 " m1=%" PRIu64 " m2=%" PRIu64 "\n", split->epoch, split->m1,
           split->m2);
}

static void modem_keep(const char *cause)
{
    printf("keep: %s\n", cause);
}

/* Looks a field up by name, since their order is not fixed and later releases add more. */
static const msgpack_object *field(const msgpack_object *map, const char *name,
                                   msgpack_object_type type)
{
    for (uint32_t i = 0; map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++) {
        const msgpack_object_kv *pair = &map->via.map.ptr[i];
        if (pair->key.type == MSGPACK_OBJECT_STR && pair->key.via.str.size == strlen(name) &&
            memcmp(pair->key.via.str.ptr, name, strlen(name)) == 0)
            return pair->val.type == type ? &pair->val : NULL;
    }
    return NULL;
}

static bool parse(zmq_msg_t *body, struct split *split)
{
    msgpack_unpacked unpacked;
    msgpack_unpacked_init(&unpacked);
    bool sound = msgpack_unpack_next(&unpacked, zmq_msg_data(body), zmq_msg_size(body), NULL) ==
                 MSGPACK_UNPACK_SUCCESS;
    if (sound) {
        const msgpack_object *map = &unpacked.data;
        const msgpack_object *epoch = field(map, "epoch", MSGPACK_OBJECT_POSITIVE_INTEGER);
        const msgpack_object *m1 = field(map, "m1", MSGPACK_OBJECT_POSITIVE_INTEGER);
        const msgpack_object *m2 = field(map, "m2", MSGPACK_OBJECT_POSITIVE_INTEGER);
        const msgpack_object *valid = field(map, "valid", MSGPACK_OBJECT_BOOLEAN);
        sound = epoch && m1 && m2 && valid;
        if (sound)
            *split = (struct split){epoch->via.u64, m1->via.u64, m2->via.u64, valid->via.boolean};
    }
    msgpack_unpacked_destroy(&unpacked);
    return sound;
}

/* Waits for a split, then takes all that are queued, since only the newest matters. */
static bool receive_newest(void *socket, struct split *split)
{
    bool received = false;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    for (;;) {
        if (zmq_msg_recv(&frame, socket, received ? ZMQ_DONTWAIT : 0) < 0) {
            if (errno == EINTR)
                continue;
            break;
        }
        if (!zmq_msg_more(&frame)) /* the first frame is the topic, and the last is the body */
            received |= parse(&frame, split);
    }
    zmq_msg_close(&frame);
    return received;
}

static void set(void *socket, int option, int value)
{
    zmq_setsockopt(socket, option, &value, sizeof value);
}

int main(int argc, char **argv)
{
    const char *endpoint = argc > 1 ? argv[1] : "ipc:///run/hoverlink/output";
    void *socket = zmq_socket(zmq_ctx_new(), ZMQ_SUB);
    set(socket, ZMQ_RCVTIMEO, SILENCE_MS);
    set(socket, ZMQ_LINGER, 0);
    /* Keepalive finds a TCP peer that vanished. ZMQ_HEARTBEAT_IVL can abort a slow reader. */
    set(socket, ZMQ_TCP_KEEPALIVE, 1);
    set(socket, ZMQ_TCP_KEEPALIVE_IDLE, 1);
    set(socket, ZMQ_TCP_KEEPALIVE_INTVL, 1);
    set(socket, ZMQ_TCP_KEEPALIVE_CNT, 3);
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, "split", strlen("split"));
    if (zmq_connect(socket, endpoint) != 0) {
        fprintf(stderr, "cannot connect to %s: %s\n", endpoint, zmq_strerror(errno));
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);

    struct split last = {0};
    for (;;) {
        struct split next = {0};
        bool heard = receive_newest(socket, &next);
        /* A daemon that starts afresh counts from 1 again, so an epoch alone proves nothing. */
        bool same = last.valid && next.epoch == last.epoch && next.m1 == last.m1 &&
                    next.m2 == last.m2;
        if (next.valid && !same)
            modem_announce(&next);
        else if (!next.valid && last.valid)
            modem_keep(heard ? "the split is not valid" : "the daemon is silent");
        last = next;
    }
}

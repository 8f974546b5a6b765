/* A request as it arrived, and the reply that is owed for it. */
#ifndef VINSD_DAEMON_MESSAGE_H
#define VINSD_DAEMON_MESSAGE_H

#include "daemon/job.h"
#include "proto/wire.h"

#include <stdatomic.h>
#include <zmq.h>

enum { VINSD_ENVELOPE_FRAMES = 4, VINSD_ENVELOPE_BYTES = 320, VINSD_KEY_TEXT_SIZE = 41 };

/* What one connection may use. Connections are hashed to a fixed number of these. */
typedef struct {
  double tokens, filled_s;
  int queries;                 /* that wait for the disk */
  atomic_size_t unread;        /* bytes of replies that ZeroMQ still holds */
  struct vinsd_envelope *owed; /* of the replies to keys that are yet to be sent */
} vinsd_account;

/* The way back to a client: its identity, and whatever a REQ socket put before the request. */
typedef struct vinsd_envelope {
  struct vinsd_port *port;
  vinsd_account *account;
  int frames;
  uint8_t sizes[VINSD_ENVELOPE_FRAMES], bytes[VINSD_ENVELOPE_BYTES];
  char key[VINSD_KEY_TEXT_SIZE];       /* that asked; empty without encryption */
  bool usurped;                        /* another key has used the identity since */
  struct vinsd_envelope *next, **link; /* in the account's list, which only the loop touches */
} vinsd_envelope;

typedef struct {
  zmq_msg_t wire; /* a frame's images are read from here, where they arrived */
  vinsd_arena arena;
  const pb_request *request;     /* NULL until it is unpacked */
  char key[VINSD_KEY_TEXT_SIZE]; /* the sender's public key; empty without encryption */
  double arrival_s;
  size_t size;           /* the memory that it takes */
  atomic_size_t *ledger; /* counts `size` until the parcel is freed */
} vinsd_parcel;

typedef struct {
  vinsd_job job;
  vinsd_envelope envelope;
  vinsd_arena arena; /* holds the body and the text of `message` */
  pb_reply message;
  vinsd_parcel *parcel; /* the request, freed with the reply unless it is taken first */
  uint64_t sequence;    /* of the Data that sending this acknowledges, or zero */
} vinsd_reply;

/* A reply that says OK, with an empty parcel. NULL without memory. */
vinsd_reply *vinsd_reply_new(void);
void vinsd_reply_free(vinsd_reply *reply);
void vinsd_reply_forget_request(vinsd_reply *reply); /* for one that will wait a while */
void vinsd_parcel_free(vinsd_parcel *parcel);

/* Unpacks the reply's parcel and enters it in `ledger`, or else refuses it. */
bool vinsd_reply_unpack(vinsd_reply *reply, size_t max_bytes, atomic_size_t *ledger);

/* Each returns false, so that a check can end with it. */
__attribute__((format(printf, 3, 4))) bool vinsd_refuse(vinsd_reply *reply, pb_code code,
                                                        const char *format, ...);
bool vinsd_refuse_error(vinsd_reply *reply, const vins_error *error);

/* Gives the reply a new body, and is that body or NULL: VINSD_BODY(reply, ACK, ack, ack). */
#define VINSD_BODY(reply, CASE, field, type)                                                       \
  ((reply)->message.body_case = PB_CASE(REPLY__BODY, CASE),                                        \
   (reply)->message.field = PB_NEW(&(reply)->arena, type))

#endif

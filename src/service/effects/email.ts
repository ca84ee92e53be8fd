import type * as Nodemailer from 'nodemailer';
import type { EffectDefinition } from '../../core/definition/definition';
import { render, type TemplateScope } from '../../core/expression/template';
import { messageOf } from '../../core/values/errors';
import { isRecord, listOf } from '../../core/values/json';
import { StoreSetupError, withoutPasswords } from '../../store/dialects/errors';
import { DeliveryError } from './delivery-error';
import type { AttemptNotes } from './failure';

type Email = Extract<EffectDefinition, { email: unknown }>['email'];

const ONE_ADDRESS = /^[^\s@,;:<>()"\\]+@[^\s@,;:<>()"\\]+$/;
/** "Authentication required" is about our settings, which someone can mend, and not about the mail. */
const LOG_IN_FIRST = 530;

const escapeHtml = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
const oneLine = (text: string) => text.replace(/[\r\n\u2028\u2029]+/g, ' ');

// eslint-disable-next-line @typescript-eslint/no-require-imports -- only a process that has a mail server loads it
const nodemailer = () => require('nodemailer') as typeof Nodemailer;

/** One try at a mail. */
interface Sending {
  notes: AttemptNotes;
  /** Everyone that the mail is for, as the server is told them. */
  recipients: string[];
}

/** Sends steps as mail. A value in a template can add no header, recipient or markup. */
export class Mailer {
  private transport: ReturnType<Mailer['connect']> | undefined;
  private readonly sendings = new WeakMap<object, Sending>();

  constructor(
    private readonly url: string | undefined,
    private readonly sender = 'statebook@localhost',
  ) {
    if (url !== undefined && !/^smtps?:\/\//i.test(url))
      throw new StoreSetupError('A mail server is named as smtp://user:password@host:port or smtps://….');
  }

  /** Leaves out the recipients that `notes` has as served, and adds those that the server takes now. */
  async send(
    email: Email,
    id: string,
    scope: TemplateScope,
    signal: AbortSignal,
    notes: AttemptNotes,
  ): Promise<void> {
    if (this.url === undefined)
      throw new DeliveryError('No mail server is set up. Give one with --smtp URL.');
    const address = (template: string) => {
      const filled = render(template, scope);
      if (filled === template || ONE_ADDRESS.test(filled)) return filled;
      throw new DeliveryError(`"${template}" does not give exactly one address`, 'never');
    };
    const message = {
      messageId: `<${id}@statebook>`,
      from: address(email.from ?? this.sender),
      to: listOf(email.to).map(address),
      subject: render(email.subject, scope, oneLine),
      text: email.text === undefined ? undefined : render(email.text, scope),
      html: email.html === undefined ? undefined : render(email.html, scope, escapeHtml),
      signal,
    };
    const sending: Sending = { notes, recipients: [] };
    this.sendings.set(signal, sending);
    const transport = (this.transport ??= this.connect(this.url));
    const { accepted, rejectedErrors = [] } = await transport.sendMail(message).catch((error: unknown) => {
      const ofEach: unknown = isRecord(error) ? error.rejectedErrors : undefined;
      throw failureOf(Array.isArray(ofEach) && ofEach.length > 0 ? ofEach : [error]);
    });
    // Nodemailer calls it a success if the server takes even one recipient.
    if (rejectedErrors.length === 0) return;
    notes.served = [...(notes.served ?? []), ...accepted.map((each) => sending.recipients.indexOf(each))];
    throw failureOf(rejectedErrors);
  }

  /** Ends the connections of a pool, which would keep the process alive. */
  close(): void {
    this.transport?.close();
    this.transport = undefined;
  }

  private connect(url: string) {
    // A pool would send a mail again by itself after a lost connection. Retries are ours to count and to space.
    const options: Nodemailer.SMTPTransportOptions & { maxRequeues: number } = { url, maxRequeues: 0 };
    const transport = nodemailer().createTransport(options);
    return transport.use('stream', ({ data, message }, done) => {
      const sending = data.signal && this.sendings.get(data.signal);
      if (!sending) return done();
      const { notes } = sending;
      const { from, to } = message.getEnvelope();
      sending.recipients = to;
      message.setEnvelope({ from, to: to.filter((_address, place) => !notes.served?.includes(place)) });
      message.processFunc((text) => text.once('end', () => (notes.isHandedOver = true)));
      done();
    });
  }
}

function failureOf(errors: unknown[]): DeliveryError {
  const describe = (error: unknown) =>
    (isRecord(error) && typeof error.recipient === 'string' ? `${error.recipient}: ` : '') + messageOf(error);
  return new DeliveryError(
    withoutPasswords(errors.map(describe).join('; ')),
    errors.every(isFinal) ? 'never' : undefined,
  );
}

/** Whether the server has turned down this recipient or this text for good. */
function isFinal(error: unknown): boolean {
  if (!isRecord(error) || (error.command !== 'RCPT TO' && error.command !== 'DATA')) return false;
  return Number(error.responseCode) >= 500 && error.responseCode !== LOG_IN_FIRST;
}

import type { Group, Regroup } from '../gateway/answers.js';
import { type Position, usePosition } from '../position.js';
import { mayListen, mayTalk } from '../rights.js';
import { IconButton } from '../widgets/icon.js';

export function toggleListening({ picture, voice, audio }: Position, subject: Group | Regroup): void {
  if (audio.listening.has(subject.id)) voice.stopListening(subject.id);
  else if (mayListen(picture.operator, subject)) voice.listen(subject.id);
}

/** Whoever talks on a two-way group needs to hear the answer. */
export function chooseTarget({ picture, voice, audio, target, setTarget }: Position, subject: Group | Regroup): void {
  const { id, broadcast } = subject;
  if (!mayTalk(picture.operator, subject)) return;
  setTarget(target === id ? undefined : id);
  if (target !== id && !broadcast && !audio.listening.has(id)) voice.listen(id);
}

/** Neither of them transmits: only the talk key does. */
export function VoiceButtons({ subject, tabIndex }: { subject: Group | Regroup; tabIndex?: number }) {
  const position = usePosition();
  const { picture, audio, target } = position;
  const name = picture.groupName(subject.id);
  return (
    <>
      {mayListen(picture.operator, subject) && (
        <IconButton
          name="speaker"
          label={`Listen to ${name}`}
          pressed={audio.listening.has(subject.id)}
          tabIndex={tabIndex}
          onClick={() => toggleListening(position, subject)}
        />
      )}
      {mayTalk(picture.operator, subject) && (
        <IconButton
          name="microphone"
          label={`Set the talk key to ${name}`}
          pressed={target === subject.id}
          tabIndex={tabIndex}
          onClick={() => chooseTarget(position, subject)}
        />
      )}
    </>
  );
}

"""Opening, closing and removing; bad arguments; status."""

import contextlib
import errno
import grp
import os
import pickle
import subprocess

import shmrw
from support import SYSV, Case, main


class Opening(Case):
    def test_options_reach_the_lock(self):
        group = grp.getgrgid(os.getegid())
        lock = self.open(capacity=100, size=3, slots=7, mode=0o660, group=group.gr_name)
        self.assertEqual(lock.load(), bytes(3))
        self.assertEqual(
            shmrw.status(self.name),
            shmrw.Status(
                queue=(), marked=False, dead_writer=None, size=3, capacity=100, semaphore=False,
                value=0, slots=7, slots_used=1, recoveries=0, mode=0o660, owner=os.geteuid(),
                group=group.gr_gid, sysv=SYSV,
            ),
        )

    def test_version_is_the_tools(self):
        printed = subprocess.check_output(["shmrw", "--version"], text=True)
        self.assertEqual(printed.split()[-1], shmrw.__version__)

    def test_refusals_have_their_errno_and_name_the_lock(self):
        with self.assertRaises(FileNotFoundError) as caught:
            self.open(create=False)
        self.assertEqual(caught.exception.filename, self.name)
        self.assertRaises(FileNotFoundError, shmrw.status, self.name)
        self.assertRaises(FileNotFoundError, shmrw.unlink, self.name)
        self.open(exclusive=True)
        self.assertRaises(FileExistsError, self.open, exclusive=True)
        with self.assertErrno(errno.ERANGE):
            self.open(capacity=65)
        with self.assertErrno(errno.EPROTOTYPE):
            shmrw.Semaphore(self.name)
        with self.assertErrno(errno.EINVAL):
            shmrw.RWLock(self.name + "/x")

    def test_bad_options_are_named_and_create_nothing(self):
        for option, value in [
            ("capacity", -1), ("capacity", 1 << 70), ("size", 65), ("slots", 0), ("slots", 4097),
            ("mode", 0o400), ("mode", 660), ("group", -1), ("group", "no such group"),
        ]:
            with self.subTest(option), self.assertRaisesRegex(ValueError, option):
                self.open(**{option: value})
        self.assertRaisesRegex(TypeError, "capacity", self.open, capacity=1e6)
        self.assertRaises(ValueError, self.open, create=False, exclusive=True)
        self.assertRaises(ValueError, shmrw.RWLock, self.name + "\0x")
        self.assertRaises(TypeError, shmrw.RWLock, 1)
        self.assertRaises(FileNotFoundError, shmrw.status, self.name)

    def test_bad_arguments_take_nothing(self):
        lock = self.open()
        for call in lock.read, lock.write, lock.repair, lock.load, lock.changes:
            self.assertRaises(ValueError, call, timeout=-1)
            self.assertRaises(ValueError, call, float("nan"))
            self.assertRaises(TypeError, call, "1")
            self.assertRaises(TypeError, call, 1, 2)
            self.assertRaises(TypeError, call, 1, timeout=1)
            self.assertRaises(TypeError, call, time=1)
        self.assertRaises(ValueError, lock.read, limit=0)
        self.assertRaises(TypeError, lock.store)
        self.assertRaises(TypeError, lock.store, "text")
        self.assertEqual(lock.load(timeout=float("inf")), b"")

    def test_an_object_opens_exactly_once(self):
        with self.assertErrno(errno.EBADF):
            shmrw.RWLock.__new__(shmrw.RWLock).load()
        self.assertRaises(TypeError, shmrw.Hold)
        self.assertRaises(TypeError, type, "Both", (shmrw.RWLock, shmrw.Semaphore), {})
        lock = self.open()
        self.assertRaises(RuntimeError, lock.__init__, self.name)
        self.assertEqual(shmrw.status(self.name).slots_used, 1)

    def test_a_name_may_be_any_bytes(self):
        self.name += "\udcff"
        lock = shmrw.RWLock(os.fsencode(self.name), sysv=SYSV)
        self.assertEqual(lock.name, self.name)
        self.assertEqual(pickle.loads(pickle.dumps(lock)).name, self.name)

    def test_closing_or_dropping_frees_the_slot_and_the_descriptor(self):
        before = os.listdir("/proc/self/fd")
        closed, dropped = self.open(), self.open()
        with self.assertErrno(errno.EBUSY):
            shmrw.unlink(self.name)
        closed.close()
        closed.close()
        del dropped
        self.assertEqual(os.listdir("/proc/self/fd"), before)
        shmrw.unlink(self.name)
        self.assertEqual(repr(closed), f"<closed RWLock {self.name!r}>")
        with self.assertErrno(errno.EBADF):
            closed.store(b"")

    def test_a_forced_removal_fails_later_calls(self):
        lock = self.open()
        shmrw.unlink(self.name, force=True)
        with self.assertErrno(errno.EIDRM):
            lock.load()

    def test_status_describes_a_holder(self):
        with self.open().write():
            (holder,) = shmrw.status(self.name).queue
        with open("/proc/self/comm") as command:
            expected = os.getpid(), command.read().strip(), True, True, 0, False, False, False
        self.assertEqual(holder, expected)

    def test_status_adds_up_the_waits(self):
        lock = self.open()
        self.tool("writer")
        self.assertRaises(TimeoutError, lock.load, 0.02)
        self.assertRaises(TimeoutError, lock.load, 0)
        status = shmrw.status(self.name)
        self.assertEqual((status.waits, status.timeouts, status.stripes), (1, 1, 0))
        self.assertGreaterEqual(status.longest_wait, 0.02)
        self.assertEqual(status.waited, status.longest_wait)
        self.assertIsNone(status.queue[0].stripe)
        self.assertRegex(repr(status), r"^Status\(queue=.*stripe=None.* waits=1, .*\)$")

    def test_prune_removes_only_what_matches_and_is_not_needed(self):
        def make(suffix, **options):
            self.addCleanup(remove, self.name + suffix)
            return shmrw.RWLock(self.name + suffix, sysv=SYSV, **options)

        def remove(name):
            with contextlib.suppress(FileNotFoundError):
                shmrw.unlink(name, force=True)

        for suffix in "-b", "-a\udcff", "+other":
            make(suffix)
        make("-value", size=1)
        with self.assertRaises(SystemExit), make("-marked").write():
            raise SystemExit
        in_use = make("-open")
        self.addCleanup(remove, self.name + "-semaphore")
        shmrw.Semaphore(self.name + "-semaphore", sysv=SYSV)
        self.assertEqual(shmrw.prune(self.name + "-*"), [self.name + "-a\udcff", self.name + "-b"])
        self.assertRaises(FileNotFoundError, shmrw.status, self.name + "-b")
        in_use.close()
        self.assertEqual(
            shmrw.prune(os.fsencode(f"/{self.name}[+-]*")), [self.name + "+other", in_use.name]
        )
        for pattern in "", "/dev/shm/*":
            self.assertRaises(ValueError, shmrw.prune, pattern)


if __name__ == "__main__":
    main()

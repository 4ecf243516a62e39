package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// maxPipe bounds the temporary file, as a pipe may never end.
const maxPipe = 4 << 30

// An input is a path that the user named.
type input struct {
	path  string
	spool *os.File // what came out of it, if it is a pipe
}

func newInput(ctx context.Context, path string, pipeLimit int64) (input, error) {
	in := input{path: path}
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case info.Mode()&fs.ModeNamedPipe != 0:
		in.spool, err = spool(ctx, path, pipeLimit)
	case !info.IsDir() && !info.Mode().IsRegular():
		err = errors.New("it is not a file, a folder or a pipe")
	}
	if err != nil {
		return input{}, inFile(path, err)
	}
	return in, nil
}

// spool copies a pipe, which can be read only once, to a temporary file.
func spool(ctx context.Context, path string, limit int64) (*os.File, error) {
	pipe, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer pipe.Close()
	defer context.AfterFunc(ctx, func() { pipe.Close() })() // ends a read that waits

	file, err := os.CreateTemp("", "mapserverd-import-")
	if err != nil {
		return nil, fmt.Errorf("keeping a copy of the pipe: %w", err)
	}
	os.Remove(file.Name()) // where open files can be removed, not even a kill leaves it behind
	n, err := io.Copy(file, io.LimitReader(pipe, limit+1))
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
		err = fmt.Errorf("keeping a copy of the pipe: %w", err)
	case n > limit:
		err = fmt.Errorf("a pipe may bring at most %d GiB; write it to a file and import that", limit>>30)
	default:
		return file, nil
	}
	input{spool: file}.close()
	return nil, err
}

func (in input) close() error {
	if in.spool == nil {
		return nil
	}
	err := in.spool.Close()
	os.Remove(in.spool.Name())
	return err
}

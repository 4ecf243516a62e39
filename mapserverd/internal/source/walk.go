package source

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// folderBatch is how many names of one folder are held, and so sorted, at once.
const folderBatch = 4096

func (p *pass) input(in input) error {
	if in.spool != nil {
		return p.noteCRLs(in, p.read(in.path, in.spool, true))
	}
	info, err := os.Stat(in.path)
	if err != nil {
		return inFile(in.path, err)
	}
	if info.IsDir() {
		return p.folder(in.path, []fs.FileInfo{info})
	}
	return p.file(in.path, true)
}

// folder reads all below dir. The trail holds dir and the folders above it.
func (p *pass) folder(dir string, trail []fs.FileInfo) error {
	f, err := os.Open(dir)
	if err != nil {
		return inFile(dir, err)
	}
	defer f.Close()
	needless := needlessInLog(dir)
	for {
		batch, err := f.Readdirnames(folderBatch)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return inFile(dir, err)
		}
		slices.Sort(batch)
		for _, name := range batch {
			if needless(name) {
				continue
			}
			if err := p.member(filepath.Join(dir, name), trail); err != nil {
				return err
			}
		}
	}
}

// member follows links, as the folders of ACME clients are full of them.
func (p *pass) member(path string, trail []fs.FileInfo) error {
	if err := p.ctx.Err(); err != nil {
		return err
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		p.passOver(path, errors.New("it is a link to nothing"))
	case err != nil:
		return inFile(path, err)
	case info.Mode().IsRegular():
		return p.file(path, false)
	case !info.IsDir():
		p.passOver(path, errors.New("it is not a regular file"))
	case !slices.ContainsFunc(trail, func(above fs.FileInfo) bool { return os.SameFile(above, info) }):
		return p.folder(path, append(trail, info))
	}
	return nil
}

func (p *pass) file(path string, named bool) error {
	f, err := os.Open(path)
	if err != nil {
		return inFile(path, err)
	}
	defer f.Close()
	return p.noteCRLs(input{path: path}, p.read(path, f, named))
}

// noteCRLs follows the reading of a file, and passes its error on.
func (p *pass) noteCRLs(in input, err error) error {
	if p.sawCRL && p.surveying() {
		p.crlFiles = append(p.crlFiles, in)
	}
	return err
}
